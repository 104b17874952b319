// The mean top probability falls as the temperature rises, so bisection finds the temperature.
#include <pith/nets/calibration.hpp>

#include <algorithm>
#include <cmath>
#include <utility>

#include <pith/ops/error.hpp>

namespace pith::nets {
namespace {

constexpr float kColdest = 1.0F / 32;
constexpr float kHottest = 32;
constexpr int kBisections = 20;

}  // namespace

Scores scores_of(std::span<const HeldOut> trees) {
  const std::size_t classes = trees.front().probabilities.size();
  Confusion confusion(classes, std::vector<std::int64_t>(classes));
  for (const HeldOut& tree : trees) ++confusion[tree.label][most_probable(tree.probabilities)];
  return Scores(std::move(confusion));
}

Validation validation_of(std::span<const HeldOut> trees, std::string method) {
  const Scores scores = scores_of(trees);
  return {scores.accuracy, scores.f1.mean, scores.majority_rate, scores.trees, std::move(method)};
}

std::string grouping_in_words(const Examples& validation) {
  return std::ranges::all_of(validation, [](const Example* e) { return e->group.empty(); })
             ? "they have no groups, so their neighbours may have trained the model, and other "
               "plots will score lower"
             : "whole groups were held out";
}

Temperature Temperature::fitted_to(std::span<const HeldOut> trees) {
  if (trees.size() < kMinTrees) return {};
  const auto count = static_cast<double>(trees.size());
  const double accuracy = (scores_of(trees).accuracy * count + 1) / (count + 2);
  float low = kColdest;
  float high = kHottest;
  for (int step = 0; step < kBisections; ++step) {
    const Temperature middle(std::sqrt(low * high));
    double confidence = 0;
    for (const HeldOut& tree : trees) {
      confidence += std::ranges::max(middle.applied_to(tree.probabilities)) / count;
    }
    (confidence > accuracy ? low : high) = middle.value_;
  }
  return Temperature(high);
}

Temperature Temperature::read(const Arrays& state) {
  if (!state.all().contains("temperature")) return {};
  const float value = state.get<float>("temperature", {1})[0];
  if (value >= kColdest && value <= kHottest) return Temperature(value);
  throw Error(ErrorCode::bad_data, "the model's temperature is not from 1/32 to 32");
}

void Temperature::write(Arrays& state) const {
  if (value_ != 1) state.set("temperature", std::vector{value_});
}

std::vector<float> Temperature::applied_to(std::vector<float> probabilities) const {
  if (value_ == 1) return probabilities;
  const float top = std::ranges::max(probabilities);
  double total = 0;
  for (float& p : probabilities) total += p = std::pow(p / top, 1 / value_);
  for (float& p : probabilities) p = static_cast<float>(p / total);
  return probabilities;
}

}  // namespace pith::nets
