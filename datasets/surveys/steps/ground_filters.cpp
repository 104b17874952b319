#include <pith/datasets/surveys/steps/ground_filters.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <utility>

#include <pith/datasets/surveys/steps/fill_holes.hpp>
#include <pith/datasets/surveys/steps/raster_ops.hpp>
#include <pith/datasets/surveys/steps/steep_slopes.hpp>
#include <pith/datasets/surveys/steps/terrain.hpp>

namespace pith::survey {
namespace {

using raster::CellKey;
using raster::Extreme;
using Mask = Raster<std::uint8_t>;

// The radius of SMRF's largest disc, in cells. A wider building counts as ground.
constexpr int kLargestDisc = 24;
// A cell whose steepest drop is within the first slope is ground, and past the second is an object.
constexpr float kGroundSlope = 0.08F * kTerrainCell;
constexpr float kObjectSlope = 0.3F * kTerrainCell;

// Whether more than eight cells within 8 m are near the level of this one.
bool has_level_neighbours(const Heights& lowest, int x, int y) {
  constexpr int kReach = 8;
  int count = 0;
  for (int j = std::max(y - kReach, 0); j <= std::min(y + kReach, lowest.height - 1); ++j) {
    for (int i = std::max(x - kReach, 0); i <= std::min(x + kReach, lowest.width - 1); ++i) {
      if (lowest(i, j) == kNoData) continue;
      const std::int32_t rise = std::abs(lowest(i, j) - lowest(x, y));
      if (rise < 2 * kMetre &&
          rise < 500 + 100 * std::sqrt((i - x) * (i - x) + (j - y) * (j - y)) && ++count > 9)
        return true;
    }
  }
  return false;
}

// Empties the cells that lie over 3 m below their surroundings, as multipath returns do. So does
// the ground seen through a gap in a closed canopy, but that is level with the ground in other
// gaps.
void remove_low_outliers(Context& context, CellPoints& lowest) {
  const Heights heights = heights_of(lowest, Extreme::lowest);
  const Heights closed = closing(context, fill_holes(heights), 1);
  for (int y = 0; y < lowest.height; ++y) {
    for (int x = 0; x < lowest.width; ++x) {
      if (heights(x, y) != kNoData && closed(x, y) - heights(x, y) > 3 * kMetre &&
          !has_level_neighbours(heights, x, y)) {
        lowest(x, y) = CellKey::kEmpty;
      }
    }
  }
}

// An opening cuts ridges and the edges of terraces as it cuts low objects. The difference is that
// terrain joins the ground without a bend, so the ground grows back over undecided cells that
// continue its slope.
Mask ground_cells(const Heights& surface, const Raster<float>& drop) {
  constexpr int kRounds = 8;
  constexpr std::int32_t kSharpestBend = 150;
  Mask ground = drop.derive(
      [&](std::size_t i) { return static_cast<std::uint8_t>(drop[i] <= kGroundSlope); });
  std::vector<std::array<int, 2>> undecided;
  for (int y = 0; y < drop.height; ++y) {
    for (int x = 0; x < drop.width; ++x) {
      if (drop(x, y) > kGroundSlope && drop(x, y) < kObjectSlope) undecided.push_back({x, y});
    }
  }
  const auto stays_undecided = [&](std::array<int, 2> cell) {
    const auto [x, y] = cell;
    for (const auto& [dx, dy] : {std::pair{0, -1}, {-1, 0}, {1, 0}, {0, 1}}) {
      if (ground.shape().contains(x + 2 * dx, y + 2 * dy) && ground(x + dx, y + dy) != 0 &&
          ground(x + 2 * dx, y + 2 * dy) != 0 &&
          std::abs(surface(x, y) - 2 * surface(x + dx, y + dy) + surface(x + 2 * dx, y + 2 * dy)) <
              kSharpestBend) {
        return false;
      }
    }
    return true;
  };
  for (int round = 0; round < kRounds; ++round) {
    const auto joining = std::partition(undecided.begin(), undecided.end(), stays_undecided);
    if (joining == undecided.end()) break;
    for (auto cell = joining; cell != undecided.end(); ++cell) ground((*cell)[0], (*cell)[1]) = 1;
    undecided.erase(joining, undecided.end());
  }
  return ground;
}

// Where a closed canopy meets the edge of the data, no disc reaches the ground, and some low
// branches survive. They stand 1 m above the terrain around them, among cells that are mostly not
// ground.
void remove_spikes(Context& context, const CellPoints& lowest, CellPoints& ground) {
  constexpr int kRadius = 3;
  const auto points_around = [](const CellPoints& cells) {
    return box_sums(
        cells.derive([&](std::size_t i) { return cells[i] != CellKey::kEmpty ? 1 : 0; }), kRadius);
  };
  const Raster<std::int32_t> all = points_around(lowest);
  const Raster<std::int32_t> kept = points_around(ground);
  Heights depths = fill_holes(heights_of(ground, Extreme::lowest));
  for (std::int32_t& value : depths.values) value = -value;
  const Heights closed = closing(context, depths, 2);
  for (std::size_t i = 0; i < ground.size(); ++i) {
    if (closed[i] - depths[i] > kMetre && 5 * kept[i] < 2 * all[i]) ground[i] = CellKey::kEmpty;
  }
}

// In a handful of points, every one can look like an outlier or an object.
CellPoints or_lowest_point(CellPoints ground, const CellPoints& lowest) {
  if (std::ranges::min(ground.values) != CellKey::kEmpty) return ground;
  const auto least = std::ranges::min_element(lowest.values);
  ground[least - lowest.values.begin()] = *least;
  return ground;
}

}  // namespace

CellPoints ground_by_smrf(Context& context, CellPoints lowest) {
  remove_low_outliers(context, lowest);
  const Heights surface = fill_holes(heights_of(lowest, Extreme::lowest));
  const Mask is_ground = ground_cells(surface, open_progressively(context, surface, kLargestDisc));
  CellPoints ground = or_lowest_point(
      lowest.derive([&](std::size_t i) { return is_ground[i] != 0 ? lowest[i] : CellKey::kEmpty; }),
      lowest);
  remove_spikes(context, lowest, ground);
  climb_steep_slopes(lowest, ground);
  return or_lowest_point(std::move(ground), lowest);
}

CellPoints ground_by_cloth(Context& context, CellPoints lowest, const CellPoints& nodes) {
  constexpr std::int32_t kThreshold = 500;
  remove_low_outliers(context, lowest);
  Heights surface = heights_of(nodes, Extreme::lowest);
  for (int y = 0; y < surface.height; ++y) {
    for (int x = 0; x < surface.width; ++x) {
      if (lowest(x / 2, y / 2) == CellKey::kEmpty) surface(x, y) = kNoData;
    }
  }
  const auto [points, cells] = NumberedPoints(lowest);
  const std::vector<std::int32_t> cloth =
      interpolate(context, simulate_cloth(context, fill_holes(std::move(surface))), points);
  CellPoints ground = lowest;
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (points.xyz[i].z - cloth[i] > kThreshold) ground[cells[i]] = CellKey::kEmpty;
  }
  return or_lowest_point(std::move(ground), lowest);
}

}  // namespace pith::survey
