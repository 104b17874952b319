#include <pith/datasets/surveys/steps/terrain.hpp>

#include <algorithm>
#include <cmath>

#include <pith/datasets/surveys/steps/fill_holes.hpp>
#include <pith/datasets/surveys/steps/raster_ops.hpp>

namespace pith::survey {

using raster::CellKey;
using raster::Extreme;

NumberedPoints::NumberedPoints(const CellPoints& lowest)
    : points{lowest.box.x0, lowest.box.y0, {}} {
  for (int y = 0; y < lowest.height; ++y) {
    for (int x = 0; x < lowest.width; ++x) {
      if (lowest(x, y) == CellKey::kEmpty) continue;
      const raster::Point within = CellKey::unpack(lowest(x, y), Extreme::lowest);
      points.xyz.push_back({x * lowest.cell + within.x, y * lowest.cell + within.y, within.z});
      cells.push_back(lowest.shape().at(x, y));
    }
  }
}

// On a slope a cell's lowest point lies downhill of its centre. A first surface says by how much.
Heights terrain_through(Context& context, const CellPoints& ground) {
  Heights centres = heights_of(ground, Extreme::lowest);
  const Heights first = fill_holes(centres);
  const auto [points, cells] = NumberedPoints(ground);
  const std::vector<std::int32_t> at_points = interpolate(context, first, points);
  for (std::size_t i = 0; i < cells.size(); ++i) {
    centres[cells[i]] += std::clamp(first[cells[i]] - at_points[i], -kMetre, kMetre);
  }
  return fill_holes(std::move(centres));
}

Raster<std::int32_t> occupancy(const CellPoints& cells) {
  constexpr int kRadius = 10;
  Raster<std::int32_t> shares = box_sums(
      cells.derive([&](std::size_t i) { return cells[i] != CellKey::kEmpty ? 1000 : 0; }), kRadius);
  const auto span = [](int i, int size) {
    return std::min(i + kRadius + 1, size) - std::max(i - kRadius, 0);
  };
  for (int y = 0; y < cells.height; ++y) {
    for (int x = 0; x < cells.width; ++x)
      shares(x, y) /= span(x, cells.width) * span(y, cells.height);
  }
  return shares;
}

Heights ground_tolerance(const Heights& terrain, const CellPoints& lowest) {
  Heights tolerance = occupancy(lowest);
  for (int y = 0; y < terrain.height; ++y) {
    for (int x = 0; x < terrain.width; ++x) {
      const double east = terrain.nearest(x + 1, y) - terrain.nearest(x - 1, y);
      const double north = terrain.nearest(x, y + 1) - terrain.nearest(x, y - 1);
      const double occupied = tolerance(x, y) / 1000.0;
      const double dense = std::max(0.0, (occupied - 0.8) / 0.2);
      const double rise = std::sqrt(east * east + north * north) / 2;
      tolerance(x, y) =
          static_cast<std::int32_t>(600 - 350 * occupied - 50 * dense + (1 - 0.7 * dense) * rise);
    }
  }
  return tolerance;
}

}  // namespace pith::survey
