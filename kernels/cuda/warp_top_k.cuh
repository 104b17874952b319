/// Warp-wide top-k selection: the smallest keys of a stream, kept sorted in registers across the
/// lanes of a warp, by insertion or by a bitonic merge.
#pragma once

#include <cmath>
#include <cstdint>

#include <pith/kernels/cuda/spatial_index.cuh>
#include <pith/kernels/cuda/warp.cuh>
#include <pith/kernels/knn.hpp>

namespace pith::kernels::cuda {

/// Floats that are not negative order like their bits, and NaN comes after infinity. So one integer
/// comparison orders by distance, breaks ties by index, and rejects non-finite distances.
__device__ inline SortKey key_of(float distance, std::int32_t index) {
  return SortKey{__float_as_uint(distance)} << 32 | static_cast<std::uint32_t>(index);
}

__device__ inline float distance_of(SortKey key) { return __uint_as_float(key >> 32); }
__device__ inline std::int32_t index_of(SortKey key) { return static_cast<std::int32_t>(key); }

/// Holds 32 keys, one in a register of each lane. For k above 32 the caller streams its keys again
/// for each further 32, after next_32(), so any k runs in the same few registers.
class WarpTopK {
 public:
  WarpTopK() = default;

  /// Starts on the first 32 of the `k` smallest keys below `limit`.
  __device__ WarpTopK(std::int32_t k, SortKey limit)
      : lane_key_(limit), threshold_(limit), remaining_(k) {}

  /// Only a key below this can still enter.
  [[nodiscard]] __device__ SortKey threshold() const { return threshold_; }

  [[nodiscard]] __device__ bool may_find_more() const { return threshold_ > 0; }

  /// The calling lane's key, or the limit if too few keys were found.
  [[nodiscard]] __device__ SortKey lane_key() const { return lane_key_; }

  /// Every lane adds one key.
  __device__ void add(SortKey key) {
    const bool enters = key < threshold_ && key >= lower_bound_;
    unsigned lanes = __ballot_sync(kFullWarp, enters);
    if (lanes == 0) return;
    if (__popc(lanes) > kFewInsertions) {
      merge(enters ? key : kMaxKey);
    } else {
      for (; lanes != 0; lanes &= lanes - 1) insert(__shfl_sync(kFullWarp, key, __ffs(lanes) - 1));
    }
    lower_threshold(__shfl_sync(kFullWarp, lane_key_, min(remaining_, kWarpSize) - 1));
  }

  [[nodiscard]] __device__ bool is_first_32() const { return lower_bound_ == 0; }

  /// Each lane passes the squared distance of a different point that is still to be added, or NaN.
  /// The k-th smallest of these distances bounds the result. Only for the first 32.
  __device__ void tighten_threshold(float distance) {
    WarpTopK trial = *this;
    trial.merge(key_of(distance, kNoIndex));
    lower_threshold(__shfl_sync(kFullWarp, trial.lane_key_, min(remaining_, kWarpSize) - 1));
  }

  /// Starts on the keys above those held. If under 32 were found, the threshold becomes 0.
  __device__ void next_32(SortKey limit) {
    const bool filled = threshold_ > 0 && threshold_ < limit;
    lower_bound_ = threshold_ + 1;
    threshold_ = filled ? limit : 0;
    lane_key_ = limit;
    remaining_ -= kWarpSize;
  }

 private:
  // A merge costs about as many instructions as this many insertions.
  static constexpr int kFewInsertions = 12;

  __device__ void lower_threshold(SortKey key) { threshold_ = key < threshold_ ? key : threshold_; }

  __device__ void insert(SortKey key) {
    const SortKey before = __shfl_up_sync(kFullWarp, lane_key_, 1);
    if (key < lane_key_) lane_key_ = lane_id() > 0 && key < before ? before : key;
  }

  // One step of a bitonic network.
  __device__ static SortKey exchange(SortKey key, int stride, bool rising) {
    const SortKey other = __shfl_xor_sync(kFullWarp, key, stride);
    const bool keep_less = ((lane_id() & stride) == 0) == rising;
    return (other < key) == keep_less ? other : key;
  }

  // Sorts the new keys in descending order. Their lane-wise minimum with the ascending list is the
  // smallest 32 of both, as a bitonic sequence, which five more steps sort.
  __device__ void merge(SortKey key) {
#pragma unroll 1
    for (int width = 2; width <= kWarpSize; width *= 2) {
      const bool rising = (lane_id() & width) != 0;
      for (int stride = width / 2; stride > 0; stride /= 2) key = exchange(key, stride, rising);
    }
    lane_key_ = key < lane_key_ ? key : lane_key_;
#pragma unroll
    for (int stride = kWarpSize / 2; stride > 0; stride /= 2)
      lane_key_ = exchange(lane_key_, stride, true);
  }

  SortKey lane_key_ = 0;
  SortKey threshold_ = 0;
  SortKey lower_bound_ = 0;
  std::int32_t remaining_ = 0;
};

/// Writes the calling lane's neighbour.
__device__ inline void write_neighbour(const NeighbourRows& rows, std::int64_t row, int slot,
                                       SortKey key, bool found) {
  if (slot >= rows.k) return;
  rows.indices[row * rows.k + slot] = found ? index_of(key) : -1;
  if (rows.distances != nullptr) {
    rows.distances[row * rows.k + slot] = found ? distance_of(key) : INFINITY;
  }
}

}  // namespace pith::kernels::cuda
