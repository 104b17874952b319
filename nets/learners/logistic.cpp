// Proximal Newton, as in glmnet and LIBLINEAR. Each step minimises a quadratic model of the
// objective by coordinate descent over a working set, and then runs a backtracking line search.
// With an L2 penalty alone every coefficient is in use and the Hessian is too large, so L-BFGS
// takes its place.
#include <pith/nets/learners/logistic.hpp>

#include <algorithm>
#include <cmath>
#include <deque>
#include <numeric>
#include <utility>

namespace pith::nets {
namespace {

constexpr int kMaxSteps = 500;
constexpr int kMaxSweeps = 200;
constexpr int kMaxHalvings = 30;
constexpr std::size_t kMaxVariables = 2048;  // In one step, whose Hessian is dense.

float dot(const float* a, const float* b, std::size_t size) {
  float sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(16)
  for (std::size_t i = 0; i < size; ++i) sum += a[i] * b[i];
  return sum;
}

double soft_threshold(double value, double by) { return value - std::clamp(value, -by, by); }

/// The last few steps of L-BFGS, which stand for the inverse Hessian.
class StepHistory {
 public:
  using Vector = std::vector<double>;

  void add(Vector step, Vector gradient_change) {
    constexpr std::size_t kKept = 10;
    const double curvature = inner(step, gradient_change);
    if (!(curvature > 0)) return;
    if (entries_.size() == kKept) entries_.pop_front();
    entries_.push_back({std::move(step), std::move(gradient_change), curvature});
  }

  /// The two-loop recursion. The first step has length 1.
  [[nodiscard]] Vector direction(Vector gradient) const {
    Vector factors(entries_.size());
    for (std::size_t i = entries_.size(); i-- > 0;) {
      factors[i] = inner(entries_[i].step, gradient) / entries_[i].curvature;
      add_scaled(gradient, -factors[i], entries_[i].change);
    }
    const double scale =
        entries_.empty()
            ? 1 / std::max(std::sqrt(inner(gradient, gradient)), 1.0)
            : entries_.back().curvature / inner(entries_.back().change, entries_.back().change);
    for (double& value : gradient) value *= scale;
    for (std::size_t i = 0; i < entries_.size(); ++i) {
      const double back = inner(entries_[i].change, gradient) / entries_[i].curvature;
      add_scaled(gradient, factors[i] - back, entries_[i].step);
    }
    for (double& value : gradient) value = -value;
    return gradient;
  }

  static double inner(const Vector& a, const Vector& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
  }

 private:
  struct Entry {
    Vector step;
    Vector change;
    double curvature;
  };

  static void add_scaled(Vector& to, double factor, const Vector& from) {
    for (std::size_t i = 0; i < to.size(); ++i) to[i] += factor * from[i];
  }

  std::deque<Entry> entries_;
};

}  // namespace

struct LogisticFit::Variable {
  std::size_t term;  ///< 0 is the intercept.
  int label;
  double value;
  double slope;  ///< The derivative of the objective without its L1 part.
  double l1;
  double step = 0;

  /// How far the coefficient is from its optimality (KKT) condition.
  [[nodiscard]] double violation() const {
    return std::abs(value == 0 ? soft_threshold(slope, l1) : slope + std::copysign(l1, value));
  }
};

LogisticFit::LogisticFit(const Table& table, std::vector<double> weights,
                         const LogisticOptions& options)
    : table_(&table),
      rows_(table.rows()),
      classes_(table.classes),
      options_(options),
      weights_(std::move(weights)),
      ones_(rows_, 1),
      coefficients_(classes_),
      logits_(classes_ * rows_),
      probabilities_(logits_.size()),
      residuals_(logits_.size()) {
  evaluate();
}

void LogisticFit::add_column(std::size_t column) {
  columns_.push_back(column);
  coefficients_.resize(coefficients_.size() + classes_);
}

void LogisticFit::solve() {
  if (options_.is_smooth()) return solve_smooth();
  for (int step = 0; step < kMaxSteps; ++step) {
    std::vector<Variable> variables = working_set();
    const double decrease = find_direction(variables);
    if (!(decrease > options_.tolerance * std::max(objective_, 1.0))) return;
    if (search_line(variables, decrease) == 0) return;
  }
}

void LogisticFit::solve_smooth() {
  StepHistory history;
  std::vector<double> slopes = whole_gradient();
  std::vector<Variable> variables(slopes.size());
  for (int step = 0; step < kMaxSteps; ++step) {
    std::vector<double> direction = history.direction(slopes);
    const double decrease = -StepHistory::inner(slopes, direction);
    if (!(decrease > options_.tolerance * std::max(objective_, 1.0))) return;
    for (std::size_t i = 0; i < variables.size(); ++i) {
      const int label = static_cast<int>(i % classes_);
      variables[i] = {i / classes_, label, coefficients_[i], slopes[i], 0, direction[i]};
    }
    const double length = search_line(variables, decrease);
    if (length == 0) return;
    std::vector<double> change = std::exchange(slopes, whole_gradient());
    for (std::size_t i = 0; i < change.size(); ++i) {
      change[i] = slopes[i] - change[i];
      direction[i] *= length;
    }
    history.add(std::move(direction), std::move(change));
  }
}

std::vector<double> LogisticFit::whole_gradient() const {
  std::vector<double> slopes(coefficients_.size());
  for (std::size_t i = 0; i < slopes.size(); ++i) {
    const std::size_t term = i / classes_;
    slopes[i] = gradient(column_of(term), static_cast<int>(i % classes_)) +
                (term > 0 ? options_.l2 * coefficients_[i] : 0);
  }
  return slopes;
}

double LogisticFit::search_line(const std::vector<Variable>& variables, double decrease) {
  const double before = objective_;
  double length = 1;
  take_step(variables, 0, length);
  for (int halving = 0; !(objective_ <= before - 1e-3 * length * decrease); ++halving) {
    const double shorter = halving == kMaxHalvings ? 0 : length / 2;
    take_step(variables, std::exchange(length, shorter), shorter);
    if (length == 0) break;
  }
  return length;
}

double LogisticFit::squared_gradient(std::size_t column) const {
  double sum = 0;
  for (int k = 0; k < classes_; ++k) sum += std::pow(gradient(table_->column(column).data(), k), 2);
  return sum;
}

const float* LogisticFit::column_of(std::size_t term) const {
  return term == 0 ? ones_.data() : table_->column(columns_[term - 1]).data();
}

double LogisticFit::gradient(const float* column, int label) const {
  const double* residuals = &residuals_[label * rows_];
  double sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(8)
  for (std::size_t i = 0; i < rows_; ++i) sum += column[i] * residuals[i];
  return sum;
}

// The non-zero coefficients, and up to as many zero ones that violate optimality most. With an L1
// penalty few are non-zero, so a step's cost depends on the solution's size and not on the table's.
std::vector<LogisticFit::Variable> LogisticFit::working_set() const {
  std::vector<Variable> in_use;
  std::vector<Variable> waiting;
  for (std::size_t term = 0; term <= columns_.size(); ++term) {
    for (int k = 0; k < classes_; ++k) {
      const double value = coefficients_[term * classes_ + k];
      const double ridge = term > 0 ? options_.l2 * value : 0;
      const Variable variable{term, k, value, gradient(column_of(term), k) + ridge,
                              term > 0 ? options_.l1 : 0};
      if (value != 0 || variable.l1 == 0) {
        in_use.push_back(variable);
      } else if (variable.violation() > 0) {
        waiting.push_back(variable);
      }
    }
  }
  const auto keep_worst = [](std::vector<Variable>& variables, std::size_t most) {
    if (variables.size() <= most) return;
    std::ranges::stable_sort(variables, std::greater(), &Variable::violation);
    variables.resize(most);
  };
  keep_worst(waiting, std::max<std::size_t>(in_use.size(), 16));
  in_use.insert(in_use.end(), waiting.begin(), waiting.end());
  keep_worst(in_use, kMaxVariables);
  return in_use;
}

// Single precision is enough: the Hessian only affects the direction of a step, while the gradient
// decides where the fit converges.
std::vector<float> LogisticFit::hessian(const std::vector<Variable>& variables) const {
  const std::size_t size = variables.size();
  std::vector<float> weighted(size * rows_);  // weight x p
  std::vector<float> same(rows_);             // x (1 - p)
  std::vector<float> other(rows_);            // -x p
  std::vector<float> matrix(size * size);
  for (std::size_t a = 0; a < size; ++a) {
    const float* x = column_of(variables[a].term);
    const double* p = &probabilities_[variables[a].label * rows_];
    for (std::size_t i = 0; i < rows_; ++i) {
      // Tiny products would be subnormal, which is slow.
      const double xp = p[i] > 1e-12 ? x[i] * p[i] : 0;
      weighted[a * rows_ + i] = static_cast<float>(weights_[i] * xp);
      same[i] = static_cast<float>(x[i] - xp);
      other[i] = static_cast<float>(-xp);
    }
    for (std::size_t b = 0; b <= a; ++b) {
      const std::vector<float>& own = variables[a].label == variables[b].label ? same : other;
      matrix[a * size + b] = matrix[b * size + a] = dot(own.data(), &weighted[b * rows_], rows_);
    }
    // Adding one value to every class's logit changes nothing, so the Hessian is singular without
    // damping.
    float& diagonal = matrix[a * size + a];
    diagonal += 1e-5F * diagonal + 1e-9F + (variables[a].term > 0 ? options_.l2 : 0);
  }
  return matrix;
}

// Coordinate descent on the objective's quadratic model.
double LogisticFit::find_direction(std::vector<Variable>& variables) const {
  const std::size_t size = variables.size();
  const std::vector<float> curvature = hessian(variables);
  std::vector<float> slope_change(size);
  double gained = 0;
  for (int sweep = 0; sweep < kMaxSweeps; ++sweep) {
    double gain = 0;
    for (std::size_t a = 0; a < size; ++a) {
      Variable& v = variables[a];
      const float* row = &curvature[a * size];
      const double now = v.value + v.step;
      const double next = soft_threshold(now * row[a] - v.slope - slope_change[a], v.l1) / row[a];
      if (next == now) continue;
      v.step = next - v.value;
      gain += row[a] * (next - now) * (next - now);
      const auto change = static_cast<float>(next - now);
      for (std::size_t b = 0; b < size; ++b) slope_change[b] += change * row[b];
    }
    gained += gain;
    if (gain <= 1e-4 * gained) break;
  }
  double decrease = 0;
  for (const Variable& v : variables) {
    decrease -= v.slope * v.step + v.l1 * (std::abs(v.value + v.step) - std::abs(v.value));
  }
  return decrease;
}

void LogisticFit::take_step(const std::vector<Variable>& variables, double from, double to) {
  for (const Variable& v : variables) {
    coefficients_[v.term * classes_ + v.label] = v.value + to * v.step;
    const float* x = column_of(v.term);
    double* logits = &logits_[v.label * rows_];
    const double change = (to - from) * v.step;
    for (std::size_t i = 0; i < rows_; ++i) logits[i] += change * x[i];
  }
  evaluate();
}

void LogisticFit::evaluate() {
  objective_ = 0;
  for (std::size_t i = 0; i < rows_; ++i) {
    double top = logits_[i];
    for (int k = 1; k < classes_; ++k) top = std::max(top, logits_[k * rows_ + i]);
    double total = 0;
    for (int k = 0; k < classes_; ++k) {
      total += probabilities_[k * rows_ + i] = std::exp(logits_[k * rows_ + i] - top);
    }
    const int label = table_->labels[i];
    objective_ += weights_[i] * (std::log(total) + top - logits_[label * rows_ + i]);
    const double scale = 1 / total;
    for (int k = 0; k < classes_; ++k) {
      const double p = probabilities_[k * rows_ + i] *= scale;
      residuals_[k * rows_ + i] = weights_[i] * (p - (k == label ? 1 : 0));
    }
  }
  for (std::size_t j = classes_; j < coefficients_.size(); ++j) {
    const double w = coefficients_[j];
    objective_ += options_.l1 * std::abs(w) + options_.l2 * w * w / 2;
  }
}

}  // namespace pith::nets
