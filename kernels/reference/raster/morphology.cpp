#include <pith/kernels/raster/morphology.hpp>

#include <algorithm>
#include <vector>

namespace pith::kernels {

void run(const Morphology& problem, Reference /*backend*/) {
  const RasterShape shape = problem.shape;
  const int r = problem.radius;
  for (int y = 0; y < shape.height; ++y) {
    for (int x = 0; x < shape.width; ++x) {
      std::int32_t extreme = problem.input[shape.at(x, y)];
      for (int dy = -r; dy <= r; ++dy) {
        for (int dx = -r; dx <= r; ++dx) {
          if (dx * dx + dy * dy > r * r || !shape.contains(x + dx, y + dy)) continue;
          const std::int32_t value = problem.input[shape.at(x + dx, y + dy)];
          extreme = problem.dilate ? std::max(extreme, value) : std::min(extreme, value);
        }
      }
      problem.output[shape.at(x, y)] = extreme;
    }
  }
}

void run(const ProgressiveOpening& problem, Reference backend) {
  const std::int64_t cells = problem.shape.cells();
  std::vector<std::int32_t> surface(problem.input, problem.input + cells);
  std::vector<std::int32_t> eroded(cells);
  std::vector<std::int32_t> opened(cells);
  std::fill_n(problem.steepest_drop, cells, 0.0F);
  for (int r = 1; r <= problem.radius; ++r) {
    run(Morphology{{problem.shape, surface.data(), r}, false, eroded.data()}, backend);
    run(Morphology{{problem.shape, eroded.data(), r}, true, opened.data()}, backend);
    for (std::int64_t i = 0; i < cells; ++i) {
      const float drop = static_cast<float>(surface[i]) - static_cast<float>(opened[i]);
      problem.steepest_drop[i] = std::max(problem.steepest_drop[i], drop * (1.0F / r));
    }
    surface.swap(opened);
  }
}

}  // namespace pith::kernels
