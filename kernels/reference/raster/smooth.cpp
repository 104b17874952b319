#include <pith/kernels/raster/smooth.hpp>

#include <cstdlib>
#include <vector>

namespace pith::kernels {
namespace {

void filter_along(const Smooth& problem, int dx, int dy, const std::int32_t* from,
                  std::int32_t* to) {
  const RasterShape shape = problem.shape;
  for (int y = 0; y < shape.height; ++y) {
    for (int x = 0; x < shape.width; ++x) {
      std::int32_t sum = Smooth::kHalf;
      for (int k = -problem.radius; k <= problem.radius; ++k) {
        if (!shape.contains(x + k * dx, y + k * dy)) continue;
        sum += problem.weights[std::abs(k)] *
               clamped(from[shape.at(x + k * dx, y + k * dy)], 0, Smooth::kMaxValue);
      }
      to[shape.at(x, y)] = sum >> Smooth::kWeightBits;
    }
  }
}

}  // namespace

void run(const Smooth& problem, Reference /*backend*/) {
  std::vector<std::int32_t> columns(problem.shape.cells());
  filter_along(problem, 0, 1, problem.input, columns.data());
  filter_along(problem, 1, 0, columns.data(), problem.output);
}

}  // namespace pith::kernels
