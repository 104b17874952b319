/// What the parts of the CPU's voxel projection share, whatever the instruction set.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>

#include <pith/kernels/projection.hpp>

namespace pith::kernels::cpu {

/// The voxels with y from `low` up to `high`. Both images have y for an axis, so slabs of whole
/// pixels share neither a voxel nor a pixel, and threads need not meet.
struct Slab {
  std::int32_t low;
  std::int32_t high;
};

/// Where a slab is drawn. Both are indexed as VoxelFrame counts pixels.
struct Canvas {
  std::int32_t* frontal;
  std::int32_t* top_down;
};

inline int bits_in(std::int64_t value) {
  return static_cast<int>(std::bit_width(static_cast<std::uint64_t>(value)));
}

/// A voxel as one key. A tree's fits in 31 bits.
struct Packing {
  explicit Packing(Voxel last)
      : y_shift(bits_in(last.x)),
        z_shift(y_shift + bits_in(last.y)),
        bits(std::max(1, z_shift + bits_in(last.z))) {}

  int y_shift;
  int z_shift;
  int bits;
};

}  // namespace pith::kernels::cpu
