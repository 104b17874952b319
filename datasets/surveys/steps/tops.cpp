// The constants were fitted once, to the plots of docs/results.md.
#include <pith/datasets/surveys/steps/tops.hpp>

#include <algorithm>
#include <cstdlib>

#include <pith/datasets/surveys/steps/raster_ops.hpp>

namespace pith::survey {
namespace {

constexpr int kNeighbourhood = 20;  // Cells to each side.
constexpr std::int32_t kLowestTop = 2500;

template <class Value>
Raster<std::int32_t> local_sums(const Heights& like, const Value& value) {
  return box_sums(like.derive(value), kNeighbourhood);
}

float ratio(std::int32_t sum, std::int32_t divisor) {
  return static_cast<float>(sum) / static_cast<float>(divisor + (divisor == 0 ? 1 : 0));
}

float clamp_to_one(float value) { return value < 0 ? 0 : value > 1 ? 1 : value; }

// Narrow crowns put more of the canopy's relief between the fine and the middle smoothing than
// between the middle and the coarse. Trees in the open also spread wider than those in a stand.
// Below about two returns a square metre, the gaps between returns look like those between crowns,
// so a sparse scan is treated as one of broad crowns.
Raster<float> crown_breadth(const Heights& fine, const Heights& middle, const Heights& coarse,
                            const Raster<std::uint8_t>& covered,
                            const Raster<std::int32_t>& cells_hit) {
  const auto in_crowns = [&](std::size_t i, std::int32_t value) {
    return fine[i] > kLowestCrown ? value : 0;
  };
  const auto small_relief =
      local_sums(fine, [&](std::size_t i) { return in_crowns(i, std::abs(fine[i] - middle[i])); });
  const auto large_relief = local_sums(
      fine, [&](std::size_t i) { return in_crowns(i, std::abs(middle[i] - coarse[i])); });
  const auto crowns = local_sums(fine, [&](std::size_t i) { return in_crowns(i, covered[i]); });
  const auto area = local_sums(fine, [&](std::size_t i) { return std::int32_t{covered[i]}; });
  return fine.derive([&](std::size_t i) {
    return clamp_to_one(0.15F + 2 * (0.6F - ratio(small_relief[i], large_relief[i])) +
                        0.3F * (0.7F - ratio(crowns[i], area[i])) +
                        4 * clamp_to_one(0.4F - ratio(cells_hit[i], crowns[i])));
  });
}

// From 0 at about 8 returns a square metre of crown to 1 at about 16.
Raster<float> density(const Raster<std::uint8_t>& parts_hit,
                      const Raster<std::int32_t>& cells_hit) {
  const auto parts =
      local_sums(cells_hit, [&](std::size_t i) { return std::int32_t{parts_hit[i]}; });
  return parts.derive(
      [&](std::size_t i) { return clamp_to_one(ratio(parts[i], cells_hit[i]) / 2 - 1); });
}

float mix(float a, float b, float share) { return a + (b - a) * share; }

}  // namespace

Tops::Tops(Context& context, const Canopy& canopy, const Raster<std::uint8_t>& parts_hit)
    : surface(smooth(context, canopy.heights, 370)) {
  const Heights middle = smooth(context, canopy.heights, 800);
  const auto cells_hit =
      local_sums(surface, [&](std::size_t i) { return parts_hit[i] > 0 ? 1 : 0; });
  breadth = crown_breadth(surface, middle, smooth(context, canopy.heights, 2000), canopy.covered,
                          cells_hit);
  // A dense scan has less noise to smooth away, and broad crowns have branches that look like tops.
  const Raster<float> dense = density(parts_hit, cells_hit);
  const Heights searched = surface.derive([&](std::size_t i) {
    const float fine =
        mix(static_cast<float>(surface[i]), static_cast<float>(canopy.heights[i]), 0.4F * dense[i]);
    return static_cast<std::int32_t>(mix(fine, static_cast<float>(middle[i]), breadth[i])) *
           canopy.covered[i];
  });
  const Raster<std::int32_t> squared_radii = surface.derive([&](std::size_t i) {
    const float radius = 2.0F + 2.5F * breadth[i];  // In cells, so also the diameter in metres.
    return static_cast<std::int32_t>(radius * radius);
  });
  cells = find_top_cells(context, searched, squared_radii, kLowestTop);
}

}  // namespace pith::survey
