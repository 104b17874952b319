/// The marker watershed, as rounds in which all cells are updated at once. See ops/raster.hpp.
///
/// A priority flood gives each cell the label of the neighbour that it reaches first. The flood
/// reaches cells in the order of their level, the lowest height on the best path from a marker, and
/// on a plateau in the order of their distance from its edge. A key holds both, so that one
/// comparison picks that neighbour, and no queue is needed.
#pragma once

#include <cstddef>
#include <cstdint>

#include <pith/kernels/raster/shape.hpp>

namespace pith::kernels {

struct Watershed {
  static constexpr int kMaxRounds = 255;
  static constexpr std::int32_t kMaxHeight = (1 << 22) - 1;
  static constexpr std::int32_t kMarker = 0x7FFFFFFF;

  RasterShape shape;
  const std::int32_t* heights = nullptr;
  const std::int32_t* markers = nullptr;
  std::int32_t min_height = 1;
  int rounds = 0;
  std::int32_t* labels = nullptr;

  /// The largest key that a cell can take; 0 if it is never flooded. A key is the level times 256,
  /// plus 255 less the steps along a plateau. So a cell's key is its best neighbour's less 1, or
  /// this.
  [[nodiscard]] PITH_HOST_DEVICE std::int32_t key_limit(std::int64_t cell) const {
    if (markers[cell] != 0) return kMarker;
    return heights[cell] < min_height ? 0 : clamped(heights[cell], 0, kMaxHeight) << 8 | 255;
  }
};

void run(const Watershed& problem, Reference backend);

std::size_t scratch_bytes(const Watershed& problem, const Cpu& backend);
void run(const Watershed& problem, const Cpu& backend);

std::size_t scratch_bytes(const Watershed& problem, const Cuda& backend);
void run(const Watershed& problem, const Cuda& backend);

}  // namespace pith::kernels
