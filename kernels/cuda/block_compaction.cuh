/// Block-wide stream compaction: keeps the flagged items of a sequence, in order.
#pragma once

#include <cstdint>

#include <pith/kernels/cuda/block_scan.cuh>

namespace pith::kernels::cuda {

/// Gives out the places in a list that a block appends to, in the order of its threads.
struct BlockCompaction {
  /// The whole block calls it. Returns the place of the caller's entry, if it `has_entry`.
  __device__ std::int32_t append(bool has_entry) {
    __shared__ int warp_totals[kWarpSize];
    const std::int32_t place = size + block_exclusive_sum(has_entry, warp_totals);
    size += __syncthreads_count(has_entry);
    return place;
  }

  std::int32_t size = 0;  ///< The same in every thread.
};

}  // namespace pith::kernels::cuda
