// Fits a feature model: standardises the features, calls learn(), and reports the training loss.
#include <pith/nets/training/feature_model.hpp>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/io/text_encoding.hpp>

namespace pith::nets {

class FeatureModel::SingleFitTrainer : public Trainer {
 public:
  SingleFitTrainer(FeatureModel& model, Examples examples, std::uint64_t seed)
      : model_(model), examples_(std::move(examples)), seed_(seed) {}

  Result run_epoch(int /*epoch*/, const FitProgress& report) override {
    model_.fitted_ = model_.input_.fit(examples_);
    model_.input_.load(model_.fitted_);
    Table table = model_.input_.table(examples_);
    table.classes = model_.classes_;
    model_.learned_ = model_.learn(std::move(table), seed_, report);
    model_.restore(model_.learned_);
    double loss = 0;
    for (const Example* example : examples_) {
      loss -= std::log(std::max(model_.predict(example->inputs, {})[example->label], 1e-7F));
    }
    return {loss / examples_.size(), 0};
  }

 private:
  FeatureModel& model_;
  Examples examples_;
  std::uint64_t seed_;
};

Needs FeatureModel::needs() const {
  Needs needs;
  input_.add_needs(needs);
  return needs;
}

Arrays FeatureModel::prepare(Context& context, const Tree& tree) const {
  Arrays prepared;
  input_.prepare(context, tree, prepared);
  return prepared;
}

std::unique_ptr<Trainer> FeatureModel::start_training(const Examples& examples,
                                                      std::uint64_t seed) {
  return std::make_unique<SingleFitTrainer>(*this, examples, seed);
}

Arrays FeatureModel::save() {
  Arrays state;
  state.insert("input.", fitted_);
  state.insert("learned.", learned_);
  return state;
}

void FeatureModel::load(Arrays state) {
  fitted_ = state.extract("input.");
  learned_ = state.extract("learned.");
  input_.load(fitted_);
  restore(learned_);
}

void FeatureModel::select_features(std::span<const std::int32_t> columns) {
  fitted_ = input_.fitted_for_columns(columns);
  input_.load(fitted_);
}

std::string FeatureModel::top_features(std::string_view heading,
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
