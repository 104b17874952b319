/// The non-uniform grid problem, and the rules for cuts and picks that all back ends share.
#pragma once

#include <cstddef>
#include <cstdint>

#include <pith/kernels/bounding_box.hpp>
#include <pith/kernels/sampling.hpp>

namespace pith::kernels {

/// See ops/nonuniform_grid.hpp.
struct NonuniformGrid : Picking {
  /// If above 0, the grid is NGFPS's for this many picks: it gives that op's candidates, and
  /// `count` is only the room for them.
  std::int32_t ngfps_count = 0;
};

/// NGFPS's boxes start at this many points.
inline constexpr std::int32_t kLeastBoxLimit = 6;

/// A box's pick is its point with the lowest key: 32 random bits above the point's index.
PITH_HOST_DEVICE inline std::uint64_t random_key(const Random& random, std::int32_t index) {
  return random.bits(index) >> 32 << 32 | static_cast<std::uint32_t>(index);
}

/// The first of a box's longest sides.
PITH_HOST_DEVICE inline int longest_axis(const BoundingBox& box) {
  const int axis = box.side(1) > box.side(0) ? 1 : 0;
  return box.side(2) > box.side(0) && box.side(2) > box.side(1) ? 2 : axis;
}

void run(const NonuniformGrid& problem, Reference backend);

std::size_t scratch_bytes(const NonuniformGrid& problem, const Cpu& backend);
void run(const NonuniformGrid& problem, const Cpu& backend);

std::size_t scratch_bytes(const NonuniformGrid& problem, const Cuda& backend);
void run(const NonuniformGrid& problem, const Cuda& backend);

}  // namespace pith::kernels
