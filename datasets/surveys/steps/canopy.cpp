#include <pith/datasets/surveys/steps/canopy.hpp>

#include <algorithm>
#include <array>
#include <bit>

#include <pith/datasets/surveys/steps/raster_ops.hpp>

namespace pith::survey {
namespace {

constexpr int kFillRounds = Canopy::kReach / 2;
constexpr std::int32_t kPitDepth = 1500;

using Neighbours = std::array<std::int32_t, 8>;

// Replaces each cell by `update(its value, its neighbours)`, but for the outermost.
template <class Update>
Heights updated(const Heights& from, const Update& update) {
  Heights to = from;
  const int width = from.width;
  for (int y = 1; y + 1 < from.height; ++y) {
    const std::int32_t* at = &from(0, y);
    std::int32_t* next = &to(0, y);
#pragma GCC ivdep
    for (int x = 1; x < width - 1; ++x) {
      next[x] =
          update(at[x], Neighbours{at[x - width - 1], at[x - width], at[x - width + 1], at[x - 1],
                                   at[x + 1], at[x + width - 1], at[x + width], at[x + width + 1]});
    }
  }
  return to;
}

// The mean of the neighbours that have a value.
inline std::int32_t fill_hole(std::int32_t value, const Neighbours& around) {
  std::int32_t sum = 0;
  std::int32_t known = 0;
  for (const std::int32_t other : around) {
    sum += other >= 0 ? other : 0;
    known += other >= 0 ? 1 : 0;
  }
  // Floats, since vectors cannot divide integers.
  const auto mean = static_cast<std::int32_t>(static_cast<float>(sum) /
                                              static_cast<float>(known + (known == 0 ? 1 : 0)));
  return value < 0 && known > 0 ? mean : value;
}

// A pit is a pulse that went deep into a crown before its first return: five of the eight
// neighbours are far higher. It is raised to the lowest of those five, the neighbours' lower
// median.
inline std::int32_t fill_pit(std::int32_t value, Neighbours around) {
  // A sorting network for eight values.
  constexpr std::array<std::array<int, 2>, 19> kPairs = {{{0, 2},
                                                          {1, 3},
                                                          {4, 6},
                                                          {5, 7},
                                                          {0, 4},
                                                          {1, 5},
                                                          {2, 6},
                                                          {3, 7},
                                                          {0, 1},
                                                          {2, 3},
                                                          {4, 5},
                                                          {6, 7},
                                                          {2, 4},
                                                          {3, 5},
                                                          {1, 4},
                                                          {3, 6},
                                                          {1, 2},
                                                          {3, 4},
                                                          {5, 6}}};
#pragma GCC unroll 19
  for (const auto& [i, j] : kPairs) {
    const std::int32_t low = around[i];
    const std::int32_t high = around[j];
    around[i] = low < high ? low : high;
    around[j] = low < high ? high : low;
  }
  return around[3] - value > kPitDepth ? around[3] : value;
}

}  // namespace

void CanopyCollector::add(Context& context, const Points& points) {
  constexpr std::uint32_t kPart = kCanopyCell / 4;
  constexpr std::int32_t kStemFrom = 500;
  constexpr std::int32_t kStemTo = 4 * kMetre;
  rasterise(context, points, raster::Extreme::highest, highest_);
  for (const raster::Point& point : points.xyz) {
    const std::uint32_t x = static_cast<std::uint32_t>(point.x) / kPart;
    const std::uint32_t y = static_cast<std::uint32_t>(point.y) / kPart;
    Counts& counts = counts_(static_cast<int>(x / 4), static_cast<int>(y / 4));
    counts.stem += static_cast<std::uint32_t>(point.z - kStemFrom) < kStemTo - kStemFrom ? 1 : 0;
    counts.crown += point.z >= kStemTo ? 1 : 0;
    counts.parts |= (point.z >= kLowestCrown ? 1U : 0U) << (y % 4 * 4 + x % 4);
  }
}

CanopyReturns CanopyCollector::returns() const {
  const Box extent = highest_.extent_without(raster::CellKey::kEmpty);
  const auto parts = counts_.derive(
      [&](std::size_t i) { return static_cast<std::uint8_t>(std::popcount(counts_[i].parts)); });
  return {heights_of(highest_, raster::Extreme::highest).within(extent), parts.within(extent)};
}

bool CanopyCollector::looks_terrestrial() const {
  std::uint64_t densest_stem = 0;
  std::uint64_t crown_returns = 0;
  std::uint64_t crown_cells = 0;
  for (const Counts& counts : counts_.values) {
    if (counts.crown == 0) continue;
    densest_stem = std::max<std::uint64_t>(densest_stem, counts.stem);
    crown_returns += counts.crown;
    ++crown_cells;
  }
  return densest_stem >= 400 && 2 * densest_stem * crown_cells > 5 * crown_returns;
}

Canopy::Canopy(Context& context, const Heights& highest) : heights(highest) {
  for (int round = 0; round < kFillRounds; ++round) {
    heights = updated(heights, [](std::int32_t value, const Neighbours& around) {
      return fill_hole(value, around);
    });
  }
  for (std::int32_t& height : heights.values) height = std::max(height, 0);
  heights = updated(heights, [](std::int32_t value, const Neighbours& around) {
    return fill_pit(value, around);
  });
  const Heights closed = closing(context, highest, kReach / 2);
  covered =
      closed.derive([&](std::size_t i) { return static_cast<std::uint8_t>(closed[i] != kNoData); });
}

}  // namespace pith::survey
