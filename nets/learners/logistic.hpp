/// Multinomial logistic regression with L1 and L2 penalties.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include <pith/nets/learners/table.hpp>

namespace pith::nets {

/// The objective is the sum of weight * -ln p(label) over the rows, plus l1 |w| + l2 w² / 2 for
/// each coefficient. Intercepts have no penalty. scikit-learn's C is 1 / l1, or 1 / l2.
struct LogisticOptions {
  double l1 = 1;
  double l2 = 0;
  /// The fit stops when a step is expected to gain less than this fraction of the objective.
  double tolerance = 1e-9;

  /// Whether the objective is differentiable and has one minimum in the coefficients.
  [[nodiscard]] bool is_smooth() const { return l1 == 0 && l2 > 0; }
};

/// A fit by proximal Newton steps, or by L-BFGS if the objective is smooth. After add_column() it
/// continues from its present solution (a warm start). Copies are independent. The table must
/// outlive the fit.
class LogisticFit {
 public:
  /// Starts with intercepts alone. A row of weight 0 is predicted but not learned from.
  LogisticFit(const Table& table, std::vector<double> weights, const LogisticOptions& options);

  void add_column(std::size_t column);
  void solve();

  [[nodiscard]] double objective() const { return objective_; }
  /// [1 + added columns, classes], the intercepts first.
  [[nodiscard]] const std::vector<double>& coefficients() const { return coefficients_; }
  [[nodiscard]] double probability(std::size_t row, int label) const {
    return probabilities_[label * rows_ + row];
  }
  /// The squared norm of the loss's gradient with respect to a column's coefficients.
  [[nodiscard]] double squared_gradient(std::size_t column) const;

 private:
  struct Variable;

  void solve_smooth();
  /// Of the smooth objective, in the order of coefficients().
  [[nodiscard]] std::vector<double> whole_gradient() const;
  [[nodiscard]] const float* column_of(std::size_t term) const;
  [[nodiscard]] double gradient(const float* column, int label) const;
  [[nodiscard]] std::vector<Variable> working_set() const;
  [[nodiscard]] std::vector<float> hessian(const std::vector<Variable>& variables) const;
  /// Sets each variable's step, and returns the expected decrease of the objective.
  double find_direction(std::vector<Variable>& variables) const;
  /// Backtracks along the steps, and returns the share of them that it took; 0 if none helps.
  double search_line(const std::vector<Variable>& variables, double decrease);
  void take_step(const std::vector<Variable>& variables, double from, double to);
  void evaluate();

  const Table* table_;
  std::size_t rows_;
  int classes_;
  LogisticOptions options_;
  std::vector<double> weights_;
  std::vector<float> ones_;
  std::vector<std::size_t> columns_;
  std::vector<double> coefficients_;
  std::vector<double> logits_;  ///< [classes, rows], as are the next two.
  std::vector<double> probabilities_;
  std::vector<double> residuals_;
  double objective_ = 0;
};

}  // namespace pith::nets
