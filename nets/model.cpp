#include <pith/nets/model.hpp>

#include <algorithm>
#include <cmath>

#include <pith/ops/checks.hpp>

namespace pith::nets {

// NOLINTNEXTLINE(performance-unnecessary-value-param)
void Model::start_from(StartingWeights weights) {
  if (weights.image.all().empty() && weights.trained.all().empty()) return;
  detail::reject("this model takes no starting weights");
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
