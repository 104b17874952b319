/// Forward stepwise feature selection for logistic regression, like scikit-learn's
/// SequentialFeatureSelector.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include <pith/nets/learners/logistic.hpp>

namespace pith::nets {

/// A loose tolerance, which is enough to rank candidates.
inline constexpr double kStepwiseTolerance = 1e-5;

struct StepwiseOptions {
  LogisticOptions fit = {.tolerance = kStepwiseTolerance};
  int max_columns = 15;
  bool stop_at_plateau = true;  ///< Ends when no column lowers the error.
  int shortlist = 0;            ///< A round tries only the columns of steepest gradient; 0 for all.
  int threads = 1;              ///< The result does not depend on it.
  std::function<void(double)> report = {};  ///< Gets the fraction done after each round.
};

/// Forward selection: each round adds the column that gives the least cross-validated error. The
/// log loss breaks ties. Returns the columns in the order chosen.
///
/// @param folds  Each row's fold, counted from 0.
std::vector<std::int32_t> select_stepwise(const Table& table, const std::vector<double>& weights,
                                          std::span<const int> folds,
                                          const StepwiseOptions& options);

}  // namespace pith::nets
