#include <pith/kernels/raster/tops.hpp>

namespace pith::kernels {

void run(const FindTops& problem, Reference /*backend*/) {
  const RasterShape shape = problem.shape;
  for (int y = 0; y < shape.height; ++y) {
    for (int x = 0; x < shape.width; ++x) {
      const std::int64_t cell = shape.at(x, y);
      const std::int32_t height = problem.heights[cell];
      const int squared_radius = clamped(problem.squared_radii[cell], FindTops::kMinSquaredRadius,
                                         FindTops::kMaxSquaredRadius);
      int r = 0;
      while (r * r < squared_radius) ++r;
      bool is_top = height >= problem.min_height;
      for (int dy = -r; dy <= r && is_top; ++dy) {
        for (int dx = -r; dx <= r; ++dx) {
          if (dx * dx + dy * dy > squared_radius || !shape.contains(x + dx, y + dy)) continue;
          const std::int64_t other = shape.at(x + dx, y + dy);
          is_top &=
              other < cell ? problem.heights[other] < height : problem.heights[other] <= height;
        }
      }
      problem.tops[cell] = is_top ? static_cast<std::int32_t>(cell + 1) : 0;
    }
  }
}

}  // namespace pith::kernels
