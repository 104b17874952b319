/// Warp-wide and block-wide prefix sums.
#pragma once

#include <pith/kernels/cuda/warp.cuh>

namespace pith::kernels::cuda {

/// The sum of `value` over the caller's lane and those below it. The whole warp calls it.
__device__ inline int warp_inclusive_sum(int value) {
  int sum = value;
#pragma unroll
  for (int step = 1; step < kWarpSize; step *= 2) {
    const int earlier = __shfl_up_sync(kFullWarp, sum, step);
    if (lane_id() >= step) sum += earlier;
  }
  return sum;
}

/// The sum of `value` over the block's earlier threads. The whole block calls it; a second call
/// with the same `warp_totals`, an int of shared memory for each warp, needs a barrier before it.
__device__ inline int block_exclusive_sum(int value, int* warp_totals) {
  const int sum = warp_inclusive_sum(value);
  if (lane_id() == kWarpSize - 1) warp_totals[warp_id()] = sum;
  __syncthreads();
  return sum - value + warp_sum(lane_id() < warp_id() ? warp_totals[lane_id()] : 0);
}

}  // namespace pith::kernels::cuda
