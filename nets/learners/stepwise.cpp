// Scores the candidate columns in parallel. Each candidate's fit is warm-started, and is abandoned
// once it has more errors than the best so far.
#include <pith/nets/learners/stepwise.hpp>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <numeric>

#include <pith/kernels/cpu/workers.hpp>

namespace pith::nets {
namespace {

using kernels::cpu::share_out;

/// Weighted sums over held-out rows.
struct Score {
  double errors = 0;
  double loss = 0;
};

// Sums of the same weights in another order may differ by rounding.
constexpr double kSameErrors = 1e-9;

/// A fold's fit to the columns chosen so far. Every candidate's fit starts from it.
struct Fold {
  LogisticFit fit;
  std::vector<std::size_t> held_out;
};

class Search {
 public:
  Search(const Table& table, const std::vector<double>& weights, std::span<const int> fold_of,
         const StepwiseOptions& options)
      : table_(table), weights_(weights), options_(options), remaining_(table.columns()) {
    std::iota(remaining_.begin(), remaining_.end(), 0);
    for (int fold = 0; fold <= std::ranges::max(fold_of); ++fold) {
      std::vector<double> learned = weights;
      std::vector<std::size_t> held_out;
      for (std::size_t row = 0; row < table.rows(); ++row) {
        if (fold_of[row] != fold) continue;
        learned[row] = 0;
        held_out.push_back(row);
      }
      folds_.push_back({{table, std::move(learned), options.fit}, std::move(held_out)});
      folds_.back().fit.solve();
    }
  }

  [[nodiscard]] bool exhausted() const { return remaining_.empty(); }

  [[nodiscard]] std::pair<std::int32_t, Score> best_candidate() const {
    const std::vector<std::int32_t> candidates = ranked_candidates();
    std::vector<Score> scores(candidates.size());
    std::atomic<double> fewest_errors = INFINITY;
    share_out(std::ssize(candidates), options_.threads, [&](std::int64_t i, int /*worker*/) {
      scores[i] = try_column(candidates[i], fewest_errors);
      double known = fewest_errors;
      while (scores[i].errors < known &&
             !fewest_errors.compare_exchange_weak(known, scores[i].errors)) {
      }
    });
    std::size_t best = scores.size();
    for (std::size_t i = 0; i < scores.size(); ++i) {
      if (scores[i].errors > fewest_errors + kSameErrors) continue;
      if (best == scores.size() || scores[i].loss < scores[best].loss) best = i;
    }
    return {candidates[best], scores[best]};
  }

  void adopt(std::int32_t column) {
    std::erase(remaining_, column);
    share_out(std::ssize(folds_), options_.threads, [&](std::int64_t i, int /*worker*/) {
      folds_[i].fit.add_column(column);
      folds_[i].fit.solve();
    });
  }

 private:
  // The remaining columns, steepest gradient first. Trying the likely best first lets the rest be
  // abandoned early.
  [[nodiscard]] std::vector<std::int32_t> ranked_candidates() const {
    std::vector<double> steepness(table_.columns());
    share_out(std::ssize(remaining_), options_.threads, [&](std::int64_t i, int /*worker*/) {
      for (const Fold& fold : folds_)
        steepness[remaining_[i]] += fold.fit.squared_gradient(remaining_[i]);
    });
    std::vector<std::int32_t> order = remaining_;
    std::ranges::stable_sort(order, std::greater(), [&](std::int32_t j) { return steepness[j]; });
    if (options_.shortlist > 0 && options_.shortlist < std::ssize(order)) {
      order.resize(options_.shortlist);
    }
    return order;
  }

  [[nodiscard]] Score try_column(std::int32_t column, const std::atomic<double>& to_beat) const {
    Score score;
    for (const Fold& fold : folds_) {
      if (score.errors > to_beat + kSameErrors) break;
      LogisticFit fit = fold.fit;
      fit.add_column(column);
      fit.solve();
      for (const std::size_t row : fold.held_out) {
        int predicted = 0;
        for (int k = 1; k < table_.classes; ++k) {
          if (fit.probability(row, k) > fit.probability(row, predicted)) predicted = k;
        }
        const int label = table_.labels[row];
        if (predicted != label) score.errors += weights_[row];
        score.loss -= weights_[row] * std::log(fit.probability(row, label) + 1e-300);
      }
    }
    return score;
  }

  const Table& table_;
  const std::vector<double>& weights_;
  const StepwiseOptions& options_;
  std::vector<std::int32_t> remaining_;
  std::vector<Fold> folds_;
};

}  // namespace

std::vector<std::int32_t> select_stepwise(const Table& table, const std::vector<double>& weights,
                                          std::span<const int> folds,
                                          const StepwiseOptions& options) {
  Search search(table, weights, folds, options);
  std::vector<std::int32_t> chosen;
  double errors = INFINITY;
  while (std::ssize(chosen) < options.max_columns && !search.exhausted()) {
    const auto [column, score] = search.best_candidate();
    if (options.stop_at_plateau && score.errors > errors - kSameErrors) break;
    errors = score.errors;
    search.adopt(column);
    chosen.push_back(column);
    if (options.report) options.report(static_cast<double>(chosen.size()) / options.max_columns);
  }
  return chosen;
}

}  // namespace pith::nets
