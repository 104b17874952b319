#include <pith/kernels/raster/cloth.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

namespace pith::kernels {
namespace {

float mean_around(const std::vector<float>& nodes, RasterShape shape, int x, int y) {
  float sum = 0;
  for (int dx = -Cloth::kReach; dx <= Cloth::kReach; ++dx) {
    float column = 0;
    for (int dy = -Cloth::kReach; dy <= Cloth::kReach; ++dy) {
      column += nodes[shape.at(clamped(x + dx, 0, shape.width - 1),
                               clamped(y + dy, 0, shape.height - 1))];
    }
    sum += column;
  }
  return sum * Cloth::kMeanWeight;
}

}  // namespace

void run(const Cloth& problem, Reference /*backend*/) {
  const RasterShape shape = problem.shape;
  const ClothOptions& options = problem.options;
  std::vector<float> heights(shape.cells());
  std::vector<float> predicted(shape.cells(),
                               options.gravity);  // Where each node's speed takes it.
  std::vector<float> next(shape.cells());
  bool moving = true;
  for (int step = 0; step < options.max_steps && moving; ++step) {
    moving = false;
    for (int y = 0; y < shape.height; ++y) {
      for (int x = 0; x < shape.width; ++x) {
        const std::int64_t i = shape.at(x, y);
        const float limit =
            static_cast<float>(problem.surface[i]) - static_cast<float>(problem.start);
        const bool was_fixed = heights[i] >= limit;
        const float height =
            was_fixed ? limit : std::min(limit, mean_around(predicted, shape, x, y));
        const float move = height - heights[i];
        moving |= std::abs(move) > options.tolerance;
        heights[i] = height;
        next[i] = height >= limit ? limit : height + (move * options.speed_kept + options.gravity);
      }
    }
    predicted.swap(next);
  }
  for (std::int64_t i = 0; i < shape.cells(); ++i) {
    problem.cloth[i] = problem.start + static_cast<std::int32_t>(heights[i]);
  }
}

}  // namespace pith::kernels
