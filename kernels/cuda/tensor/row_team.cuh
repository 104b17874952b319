/// Sums along the rows of a matrix, with a team of adjacent lanes for each row.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>

#include <pith/kernels/cuda/aligned_vector.cuh>
#include <pith/kernels/cuda/in_flight.cuh>
#include <pith/kernels/cuda/warp.cuh>

namespace pith::kernels::cuda {

/// The lanes of a team, a power of two up to a warp, that leave each of them `each` of `vectors`.
inline int team_lanes(int vectors, int each) {
  return static_cast<int>(
      std::bit_floor(static_cast<unsigned>(std::clamp(vectors / each, 1, kWarpSize))));
}

__device__ inline std::int64_t team_of_thread(int lanes) {
  return grid_thread() >> (__ffs(lanes) - 1);
}

/// The calling thread's team, in a grid of `lanes` threads for each row. The grid's spare teams
/// have no columns, but still take part in the warp's shuffles.
template <int kWidth>
class RowTeam {
 public:
  __device__ RowTeam(std::int64_t rows, int width, int lanes)
      : lanes_(lanes), row_(team_of_thread(lanes)), width_(row_ < rows ? width : 0) {}

  __device__ std::int64_t row() const { return row_; }
  __device__ bool has_row() const { return width_ > 0; }
  /// True in one lane of each row's team.
  __device__ bool leads() const { return has_row() && first_column() == 0; }
  __device__ int first_column() const { return (threadIdx.x & (lanes_ - 1)) * kWidth; }
  __device__ int column_step() const { return lanes_ * kWidth; }

  /// for_each_loaded() over this lane's columns.
  template <int kItems = kLoadsInFlight, typename Load, typename Use>
  __device__ void for_each_column(Load load, Use use) const {
    for_each_loaded<kItems>(first_column(), width_, column_step(), load, use);
  }

  /// The team's sum, in all its lanes. The whole warp calls it.
  __device__ float sum(float value) const {
    for (int step = lanes_ / 2; step > 0; step /= 2)
      value += __shfl_xor_sync(kFullWarp, value, step);
    return value;
  }

 private:
  int lanes_;
  std::int64_t row_;
  int width_;
};

}  // namespace pith::kernels::cuda
