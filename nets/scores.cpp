// Accuracy, precision, recall, F1 and Cohen's kappa from a confusion matrix.
#include <pith/nets/scores.hpp>

#include <algorithm>
#include <cmath>
#include <utility>

#include <fmt/core.h>

#include <pith/ops/checks.hpp>

namespace pith::nets {
namespace {

double ratio(double numerator, double denominator) {
  return denominator == 0 ? 0 : numerator / denominator;
}

Spread spread_of(const std::vector<ClassScores>& classes, double ClassScores::*score) {
  std::vector<double> values;
  for (const ClassScores& one : classes) {
    if (one.trees + one.predicted > 0) values.push_back(one.*score);
  }
  const auto [least, most] = std::minmax_element(values.begin(), values.end());
  Spread spread{.least = *least, .most = *most};
  for (const double value : values) spread.mean += value;
  spread.mean /= values.size();
  for (const double value : values) spread.deviation += std::pow(value - spread.mean, 2);
  spread.deviation = std::sqrt(spread.deviation / values.size());
  return spread;
}

}  // namespace

std::int32_t most_probable(std::span<const float> probabilities) {
  return static_cast<std::int32_t>(std::max_element(probabilities.begin(), probabilities.end()) -
                                   probabilities.begin());
}

std::int32_t choose_species(std::span<const float> probabilities, double min_probability) {
  const std::int32_t best = most_probable(probabilities);
  // In float, so that a forest's 70 votes in 100 reach 0.7.
  return probabilities[best] >= static_cast<float>(min_probability) ? best : kUnknownSpecies;
}

void check_min_probability(double min_probability) {
  if (min_probability >= 0 && min_probability <= 1) return;
  detail::reject(fmt::format("`min_probability` is {}; it must be from 0 to 1", min_probability));
}

Scores::Scores(Confusion matrix) : confusion(std::move(matrix)), classes(confusion.size()) {
  for (std::size_t truth = 0; truth < classes.size(); ++truth) {
    for (std::size_t predicted = 0; predicted < classes.size(); ++predicted) {
      classes[truth].trees += confusion[truth][predicted];
      classes[predicted].predicted += confusion[truth][predicted];
      trees += confusion[truth][predicted];
    }
  }
  const auto n = static_cast<double>(trees);
  double correct = 0;
  double chance = 0;
  for (std::size_t c = 0; c < classes.size(); ++c) {
    ClassScores& one = classes[c];
    const auto hits = static_cast<double>(confusion[c][c]);
    one.precision = ratio(hits, one.predicted);
    one.recall = ratio(hits, one.trees);
    one.f1 = ratio(2 * hits, one.trees + one.predicted);
    correct += hits;
    chance += one.trees / n * (one.predicted / n);
    majority_rate = std::max(majority_rate, one.trees / n);
  }
  accuracy = correct / n;
  kappa = ratio(accuracy - chance, 1 - chance);
  precision = spread_of(classes, &ClassScores::precision);
  recall = spread_of(classes, &ClassScores::recall);
  f1 = spread_of(classes, &ClassScores::f1);

  constexpr double kZ = 1.959963984540054;
  const double middle = (correct + kZ * kZ / 2) / (n + kZ * kZ);
  const double half_width = kZ * std::sqrt(correct * (1 - accuracy) + kZ * kZ / 4) / (n + kZ * kZ);
  accuracy_low = std::clamp(middle - half_width, 0.0, accuracy);
  accuracy_high = std::clamp(middle + half_width, accuracy, 1.0);
}

}  // namespace pith::nets
