#include <pith/nets/model.hpp>

#include <algorithm>
#include <cmath>
#include <utility>

#include <pith/datasets/core/ranks.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {

void transfer(Message& message, Example& example) {
  auto& [inputs, identity, label, photo, summary, name, unusable, tree, group, thinned] = example;
  std::vector<std::string> keys;
  for (const auto& entry : inputs.all()) keys.push_back(entry.first);
  message(keys, identity, label, photo, summary, name, unusable, tree, group, thinned);
  if (message.unpacking()) inputs = {};
  for (const std::string& key : keys) {
    Array array = message.unpacking() ? Array() : inputs.all().at(key);
    message(array.type, array.shape, array.bytes);
    if (message.unpacking()) inputs.set(key, std::move(array));
  }
}

// NOLINTNEXTLINE(performance-unnecessary-value-param)
void Model::start_from(StartingWeights weights) {
  if (weights.image.all().empty() && weights.trained.all().empty()) return;
  detail::reject("this model takes no starting weights");
}

std::vector<Probabilities> Model::predict_batch(Trees trees, Effort effort, Cores /*cores*/) {
  const std::lock_guard lock(predict_mutex_);
  std::vector<Probabilities> all;
  all.reserve(trees.size());
  for (const Arrays* tree : trees) all.push_back(predict(*tree, effort));
  return all;
}

Ranks& Model::ranks() const { return ranks_ != nullptr ? *ranks_ : Ranks::alone(); }

std::vector<Probabilities> predict_each(Model& model, const Examples& examples, Effort effort,
                                        const std::function<void(std::size_t)>& after_batch) {
  Ranks& ranks = model.ranks();
  std::vector<Probabilities> all(examples.size());
  for (std::size_t next = 0; next < examples.size();) {
    std::vector<std::size_t> places;
    std::vector<const Arrays*> trees;
    for (; next < examples.size() && trees.size() < model.trees_at_once(); ++next) {
      if (!ranks.owns(next)) continue;
      places.push_back(next);
      trees.push_back(&examples[next]->inputs);
    }
    if (trees.empty()) break;
    std::vector<Probabilities> batch = model.predict_batch(trees, effort, Cores::all);
    for (std::size_t i = 0; i < places.size(); ++i) all[places[i]] = std::move(batch[i]);
    if (after_batch) after_batch(trees.size());
  }
  ranks.exchange(all);
  return all;
}

std::vector<float> mean_probabilities(std::vector<float> logits, int rows) {
  const std::size_t classes = logits.size() / rows;
  std::vector<float> mean(classes);
  for (int row = 0; row < rows; ++row) {
    const std::span<float> z(&logits[row * classes], classes);
    const float top = *std::max_element(z.begin(), z.end());
    double total = 0;
    for (float& value : z) total += value = std::exp(value - top);
    for (std::size_t c = 0; c < classes; ++c) mean[c] += static_cast<float>(z[c] / total / rows);
  }
  return mean;
}

}  // namespace pith::nets
