#include <pith/kernels/raster/points.hpp>

#include <algorithm>
#include <cstdlib>

namespace pith::kernels {
namespace {

std::int64_t cell_of(const PointsOnRaster& problem, RasterPoint point) {
  if (point.x < 0 || point.y < 0) return -1;
  const int x = point.x / problem.cell;
  const int y = point.y / problem.cell;
  return problem.shape.contains(x, y) ? problem.shape.at(x, y) : -1;
}

}  // namespace

void run(const Rasterise& problem, Reference /*backend*/) {
  for (std::int64_t i = 0; i < problem.count; ++i) {
    const auto [x, y, z] = problem.points[i];
    const std::int64_t cell = cell_of(problem, {x, y, z});
    if (cell < 0) continue;
    const std::uint64_t key =
        CellKey::pack({x % problem.cell, y % problem.cell, z}, problem.extreme);
    problem.keys[cell] = std::min(problem.keys[cell], key);
  }
}

void run(const Interpolate& problem, Reference /*backend*/) {
  constexpr std::int64_t kWhole = 1 << Interpolate::kWeightBits;
  const auto [width, height] = problem.shape;
  // In 1/kWhole of a cell, from the first centre.
  const auto position = [&](std::int64_t length, int cells) {
    return std::clamp<std::int64_t>((length - problem.cell / 2) * kWhole / problem.cell, 0,
                                    (cells - 1) * kWhole);
  };
  for (std::int64_t i = 0; i < problem.count; ++i) {
    const std::int64_t u = position(problem.points[i].x, width);
    const std::int64_t v = position(problem.points[i].y, height);
    std::int64_t sum = kWhole * kWhole / 2;
    for (std::int64_t y = v / kWhole; y * kWhole < v + kWhole; ++y) {
      for (std::int64_t x = u / kWhole; x * kWhole < u + kWhole; ++x) {
        sum += problem.raster[y * width + x] * (kWhole - std::abs(x * kWhole - u)) *
               (kWhole - std::abs(y * kWhole - v));
      }
    }
    problem.values[i] = static_cast<std::int32_t>(sum >> 2 * Interpolate::kWeightBits);
  }
}

void run(const LabelPoints& problem, Reference /*backend*/) {
  for (std::int64_t i = 0; i < problem.count; ++i) {
    const std::int64_t cell = cell_of(problem, problem.points[i]);
    problem.labels[i] =
        cell >= 0 && problem.points[i].z >= problem.min_z ? problem.raster[cell] : 0;
  }
}

}  // namespace pith::kernels
