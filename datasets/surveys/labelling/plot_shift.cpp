// A cross-correlation of stems and tops. In a closed canopy some top is near any place, so even a
// wrong shift fits many stems. The fits of all the shifts show how many, and how much that varies;
// the best shift is believed only if it stands well out from them.
#include <pith/datasets/surveys/labelling/plot_shift.hpp>

#include <algorithm>
#include <numeric>

#include <pith/datasets/core/parallel.hpp>
#include <pith/datasets/surveys/labelling/matching.hpp>

namespace pith::survey::labelling {
namespace {

using Verdict = ShiftEstimate::Verdict;

constexpr std::size_t kLeastStems = 6;
constexpr std::size_t kMostStems = 400;
constexpr double kScatter = 1.1;  // Of tops about their stems, in metres.
constexpr double kReach = 3 * kScatter;
constexpr double kStep = 0.5;
constexpr double kLeastSearch = 10;  // A smaller disc has too few wrong shifts to compare with.
constexpr double kLeastShift = 0.8;

// In standard deviations of the wrong shifts' fits.
constexpr double kAboveNoShift = 2.5;
constexpr double kAboveNextPeak = 1;
constexpr double kSomeFit = 2.5;

// A long shift needs more evidence, since such errors are rarer and there are more long shifts to
// fit by luck. So does a plot of few stems.
double least_above_chance(double length, std::size_t stems) {
  return 4 + 0.2 * std::min(length, 12.0) + 8.0 / stems;
}

class Correlation {
 public:
  Correlation(std::span<const MeasuredStem> all, const Crowns& crowns, double reach) {
    std::vector<MeasuredStem> stems(all.begin(), all.end());
    std::erase_if(stems, [](const MeasuredStem& stem) { return stem.dead; });
    std::ranges::stable_sort(stems, {}, [](const MeasuredStem& stem) {
      return std::isnan(stem.height) ? 0 : -stem.height;
    });
    stems.resize(std::min(stems.size(), kMostStems));
    std::map<std::size_t, std::size_t> numbers;
    for (const MeasuredStem& stem : stems) {
      const std::size_t before = pairs_.size();
      for (const std::size_t c : crowns.near(stem.place, reach)) {
        const double weight = std::exp(-height_cost(stem, crowns[c]));
        if (weight < 0.05) continue;
        pairs_.push_back({{crowns[c].top[0] - stem.place[0], crowns[c].top[1] - stem.place[1]},
                          weight,
                          numbers.try_emplace(c, numbers.size()).first->second});
      }
      stems_ += pairs_.size() > before ? 1 : 0;
    }
    best_.resize(numbers.size());
  }

  // Those that have any top of about their height within reach.
  [[nodiscard]] std::size_t stems() const { return stems_; }

  // About the number of tops that have a stem under them.
  double fit(const Place& shift) {
    std::ranges::fill(best_, 0);
    for (const Pair& pair : pairs_) {
      const double x = pair.offset[0] - shift[0];
      const double y = pair.offset[1] - shift[1];
      if (x * x + y * y > kReach * kReach) continue;
      const double nearness = std::exp(-(x * x + y * y) / (2 * kScatter * kScatter));
      best_[pair.crown] = std::max(best_[pair.crown], pair.weight * nearness);
    }
    return std::accumulate(best_.begin(), best_.end(), 0.0);
  }

 private:
  struct Pair {
    Place offset;  // From the stem to the top.
    double weight;
    std::size_t crown;
  };

  std::vector<Pair> pairs_;
  std::vector<double> best_;  // For each crown.
  std::size_t stems_ = 0;
};

struct Trial {
  Place shift;
  double fit;
};

std::vector<Trial> try_disc(Correlation& correlation, const Place& centre, double radius,
                            double step) {
  const auto steps = static_cast<int>(radius / step);
  std::vector<Trial> trials;
  for (int y = -steps; y <= steps; ++y) {
    for (int x = -steps; x <= steps; ++x) {
      const Place shift{centre[0] + x * step, centre[1] + y * step};
      if (x * x + y * y <= steps * steps) trials.push_back({shift, correlation.fit(shift)});
    }
  }
  return trials;
}

ShiftEstimate estimate_shift(std::span<const MeasuredStem> stems, const Crowns& crowns,
                             double max_shift) {
  Correlation correlation(stems, crowns, shift_reach(max_shift));
  if (correlation.stems() < kLeastStems) return {};
  const std::vector<Trial> trials =
      try_disc(correlation, {}, std::max(max_shift, kLeastSearch), kStep);
  const Place coarse = std::ranges::max(trials, {}, &Trial::fit).shift;
  const Trial peak = std::ranges::max(try_disc(correlation, coarse, kStep, 0.1), {}, &Trial::fit);

  double count = 0;
  double sum = 0;
  double squares = 0;
  double next_peak = 0;
  for (const auto& [shift, fit] : trials) {
    if (distance(shift, peak.shift) <= kReach) continue;
    ++count;
    sum += fit;
    squares += fit * fit;
    next_peak = std::max(next_peak, fit);
  }
  const double chance = sum / count;
  // With a floor, since two or three stems that fit by luck are no evidence.
  const double spread = std::sqrt(std::max(squares / count - chance * chance, 0.25));
  const double unshifted = correlation.fit({});
  const double length = distance(peak.shift, {});
  const bool is_clear =
      peak.fit >= chance + least_above_chance(length, correlation.stems()) * spread &&
      peak.fit >= next_peak + kAboveNextPeak * spread;
  if (is_clear && length >= kLeastShift && length <= max_shift &&
      peak.fit >= unshifted + kAboveNoShift * spread) {
    return {Verdict::shifted, peak.shift};
  }
  const double nearby =
      std::ranges::max(try_disc(correlation, {}, 1.5, kStep), {}, &Trial::fit).fit;
  return {nearby >= chance + kSomeFit * spread ? Verdict::in_place : Verdict::no_fit};
}

}  // namespace

double shift_reach(double max_shift) { return std::max(max_shift, kLeastSearch) + kReach + kStep; }

std::vector<ShiftEstimate> estimate_shifts(std::span<const MeasuredStem> stems,
                                           const std::vector<FieldPlot>& plots,
                                           const Crowns& crowns, double max_shift, int threads) {
  std::vector<std::vector<MeasuredStem>> stems_of(plots.size());
  std::vector<ShiftEstimate> estimates(plots.size());
  formats::parallel_for(plots.size(), threads, [&](std::size_t p) {
    for (const std::size_t i : plots[p].members) stems_of[p].push_back(stems[i]);
    estimates[p] = estimate_shift(stems_of[p], crowns, max_shift);
  });

  std::vector<MeasuredStem> pooled;
  for (std::size_t p = 0; p < plots.size(); ++p) {
    if (estimates[p].verdict == Verdict::shifted) continue;
    pooled.insert(pooled.end(), stems_of[p].begin(), stems_of[p].end());
  }
  const ShiftEstimate shared = estimate_shift(pooled, crowns, max_shift);
  if (shared.verdict != Verdict::shifted) return estimates;
  for (std::size_t p = 0; p < plots.size(); ++p) {
    if (estimates[p].verdict == Verdict::shifted) continue;
    Correlation own(stems_of[p], crowns, shift_reach(max_shift));
    if (own.fit(shared.shift) > own.fit({})) estimates[p] = shared;
  }
  return estimates;
}

}  // namespace pith::survey::labelling
