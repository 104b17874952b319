#include <pith/datasets/surveys/steps/ground_source.hpp>

#include <algorithm>
#include <cstdlib>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/surveys/steps/raster_ops.hpp>

namespace pith::survey {
namespace {

using raster::Extreme;

// The share of the cells with a point that lie in a square of `side` cells in which some cell
// passes.
template <class Test>
double share_of_squares(const Heights& lowest, int side, const Test& passes) {
  std::int64_t all = 0;
  std::int64_t passed = 0;
  for (int y0 = 0; y0 < lowest.height; y0 += side) {
    for (int x0 = 0; x0 < lowest.width; x0 += side) {
      int cells = 0;
      bool any = false;
      for (int y = y0; y < std::min(y0 + side, lowest.height); ++y) {
        for (int x = x0; x < std::min(x0 + side, lowest.width); ++x) {
          if (lowest(x, y) == kNoData) continue;
          ++cells;
          any = any || passes(x, y);
        }
      }
      all += cells;
      passed += any ? cells : 0;
    }
  }
  return all > 0 ? static_cast<double>(passed) / static_cast<double>(all) : 0;
}

}  // namespace

GroundSource ground_source_named(std::string_view name) {
  const auto* found = std::ranges::find(kGroundSourceNames, name);
  if (found == kGroundSourceNames.end()) {
    formats::fail(ErrorCode::invalid_argument,
                  "the ground is \"{}\"; it must be auto, smrf, cloth, classified or none", name);
  }
  return static_cast<GroundSource>(found - kGroundSourceNames.begin());
}

// Terrain that merely crosses z = 0 has cells well below it, or squares that never come near it.
bool is_normalised(const CellPoints& lowest) {
  const Heights z = heights_of(lowest, Extreme::lowest);
  return share_of_squares(z, 1, [&](int x, int y) { return z(x, y) < -kMetre; }) < 0.02 &&
         share_of_squares(z, 8, [&](int x, int y) { return std::abs(z(x, y)) < 150; }) > 0.75;
}

bool has_usable_ground_class(const CellPoints& lowest, const CellPoints& lowest_ground,
                             const CellPoints& highest_ground) {
  const Heights low = heights_of(lowest_ground, Extreme::lowest);
  const Heights high = heights_of(highest_ground, Extreme::highest);
  return share_of_squares(heights_of(lowest, Extreme::lowest), 16,
                          [&](int x, int y) { return low(x, y) != kNoData; }) > 0.85 &&
         share_of_squares(low, 1,
                          [&](int x, int y) { return high(x, y) - low(x, y) > 2 * kMetre; }) < 0.05;
}

}  // namespace pith::survey
