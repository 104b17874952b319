// Builds the table of a fit from the examples and their thinned copies, and saves what is learned.
#include <pith/nets/training/feature_classifier.hpp>

#include <algorithm>
#include <numeric>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/io/text_encoding.hpp>

namespace pith::nets {

void FeatureClassifier::fit(const Examples& examples, std::string_view left_out, std::uint64_t seed,
                            const FitProgress& report) {
  input_.leave_out(left_out);
  // The whole trees decide which features there are. A copy may have lost one with its points.
  input_.load(fitted_ = input_.fit(examples));
  Examples rows = examples;
  std::vector<std::int32_t> originals;
  for (std::size_t i = 0; i < examples.size(); ++i) {
    for (const Example& copy : examples[i]->thinned) {
      if (!input_.has_features(copy.inputs)) continue;
      rows.push_back(&copy);
      originals.push_back(static_cast<std::int32_t>(i));
    }
  }
  if (!originals.empty()) input_.load(fitted_ = input_.rescaled_to(rows));
  Table table = input_.table(rows);
  table.classes = classes_;
  table.originals = std::move(originals);
  learned_ = learn(std::move(table), seed, report);
  restore(learned_);
}

Arrays FeatureClassifier::save() const {
  Arrays state;
  state.insert("input.", fitted_);
  state.insert("learned.", learned_);
  return state;
}

void FeatureClassifier::load(Arrays state) {
  fitted_ = state.extract("input.");
  learned_ = state.extract("learned.");
  input_.load(fitted_);
  restore(learned_);
}

void FeatureClassifier::select_features(std::span<const std::int32_t> columns) {
  fitted_ = input_.fitted_for_columns(columns);
  input_.load(fitted_);
}

std::string FeatureClassifier::top_features(std::string_view heading,
                                            std::span<const float> weights) const {
  constexpr std::size_t kShown = 15;
  const std::vector<std::string_view> names = input_.names();
  std::vector<std::size_t> order(weights.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](std::size_t j) { return weights[j]; });
  order.resize(std::min(order.size(), kShown));
  std::string text = fmt::format("{} ({} of {} features):\n", heading, order.size(), names.size());
  for (const std::size_t j : order)
    text += fmt::format("{:8.4f}  {}\n", weights[j], printable(names[j]));
  return text;
}

}  // namespace pith::nets
