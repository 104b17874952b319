// Maximises the expected improvement: first over random candidates, then by a local random search.
#include <pith/nets/tuning/search.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

#include <pith/datasets/core/draws.hpp>
#include <pith/nets/tuning/gaussian_process.hpp>

namespace pith::nets {
namespace {

constexpr std::size_t kRandomTrials = 4;
constexpr int kCandidates = 1000;  // In each of the two phases.

/// The acquisition function. It is 0 everywhere until there are enough trials to fit.
class ExpectedImprovement {
 public:
  ExpectedImprovement(const std::vector<GaussianProcess::Point>& points,
                      std::span<const Outcome> outcomes) {
    double worst = NAN;
    for (const Outcome& outcome : outcomes) worst = std::fmin(worst, outcome.score);
    if (outcomes.size() < kRandomTrials || std::isnan(worst)) return;
    std::vector<double> scores;
    for (const Outcome& outcome : outcomes) scores.push_back(std::fmax(outcome.score, worst));
    process_ = GaussianProcess::fitted(points, scores);
    // Scores are noisy, so improvement is measured from the best posterior mean, not the best
    // score.
    for (const auto& point : points) best_ = std::max(best_, process_->at(point).mean);
  }

  double operator()(const GaussianProcess::Point& point) const {
    return process_ ? process_->at(point).expected_improvement(best_) : 0;
  }

 private:
  std::optional<GaussianProcess> process_;
  double best_ = -HUGE_VAL;
};

}  // namespace

std::optional<Settings> next_trial(const Space& space, std::span<const Outcome> outcomes,
                                   std::uint64_t seed) {
  std::vector<GaussianProcess::Point> points;
  for (const Outcome& outcome : outcomes) {
    points.push_back(space.coordinates_of(space.position_of(outcome.settings)));
  }
  const ExpectedImprovement improvement(points, outcomes);

  std::optional<Settings> next;
  Position best_position;
  double best_improvement = -1;
  const auto consider = [&](const Position& position) {
    const double expected = improvement(space.coordinates_of(position));
    if (expected <= best_improvement) return;
    Settings settings = space.settings_at(position);
    const auto same = [&](const Outcome& tried) { return tried.settings.all() == settings.all(); };
    if (std::any_of(outcomes.begin(), outcomes.end(), same)) return;
    next = std::move(settings);
    best_position = position;
    best_improvement = expected;
  };

  Draws draws(seed, outcomes.size());
  Position position(space.axes());
  for (int i = 0; i < kCandidates; ++i) {
    for (double& fraction : position) fraction = draws.uniform();
    consider(position);
  }
  // Perturb the best candidate, in steps that shrink from a third of an axis to a hundredth.
  for (int i = 0; i < kCandidates && next; ++i) {
    const double step = 0.3 * std::pow(0.03, static_cast<double>(i) / kCandidates);
    position = best_position;
    for (double& fraction : position) {
      if (draws.below(position.size()) < 3)
        fraction = std::clamp(fraction + step * draws.bell(), 0.0, 1.0);
    }
    consider(position);
  }
  return next;
}

}  // namespace pith::nets
