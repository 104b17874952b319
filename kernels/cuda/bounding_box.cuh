/// The bounding box of a cloud, reduced across a block or a grid by integer atomics.
#pragma once

#include <cstdint>

#include <pith/kernels/bounding_box.hpp>
#include <pith/kernels/cuda/warp.cuh>

namespace pith::kernels::cuda {

/// A box as six ordered integers, the upper corner negated, so that atomicMin merges boxes.
struct AtomicBox {
  /// Memory filled with this byte holds empty boxes.
  static constexpr int kEmptyByte = 0xFF;

  unsigned keys[6];

  /// Every lane of a warp calls it.
  __device__ void merge(const BoundingBox& box) {
    for (int i = 0; i < 6; ++i) {
      const unsigned key = warp_min(ordered_bits(i < 3 ? box.low[i] : -box.high[i - 3])) ^ kSign;
      if (lane_id() == 0) atomicMin(keys + i, key);
    }
  }

  __device__ BoundingBox read() const {
    BoundingBox box = BoundingBox::of_nothing();
    if (keys[0] == ~0U) return box;
    for (int axis = 0; axis < 3; ++axis) {
      box.low[axis] = from_ordered_bits(keys[axis] ^ kSign);
      box.high[axis] = -from_ordered_bits(keys[3 + axis] ^ kSign);
    }
    return box;
  }

 private:
  static constexpr unsigned kSign = 0x80000000;
};

/// The box of every point that one block strides over. All its threads call it, once in a kernel,
/// and all get the result.
__device__ inline BoundingBox block_bounding_box(const float* xyz, std::int32_t size) {
  __shared__ AtomicBox shared;
  if (threadIdx.x < 6) shared.keys[threadIdx.x] = ~0U;
  BoundingBox box = BoundingBox::of_nothing();
  for (std::int32_t i = threadIdx.x; i < size; i += blockDim.x) box.add(load_point(xyz, i));
  __syncthreads();
  shared.merge(box);
  __syncthreads();
  return shared.read();
}

}  // namespace pith::kernels::cuda
