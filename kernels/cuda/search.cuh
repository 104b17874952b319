/// Neighbour search with a warp to a query. A small cloud is copied to shared memory and swept in
/// full; a large one is looked up in the spatial index. An op is written once for both, as a
/// functor that is called with (cloud, query, row).
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>

#include <pith/kernels/cuda/launch.cuh>
#include <pith/kernels/cuda/spatial_index.cuh>
#include <pith/kernels/cuda/warp_top_k.cuh>
#include <pith/kernels/search.hpp>
#include <pith/kernels/tiling.hpp>

namespace pith::kernels::cuda {

/// 48 KiB, which every architecture has.
inline constexpr std::int32_t kMaxSharedPoints = 4096;

// An order maps (squared distance, index) to a sort key, and accepts the keys below its `limit`.
// The key is monotonic in both, so a node's box distance and lowest index give a lower bound for
// its whole subtree.

struct ByDistance {
  SortKey limit;

  __device__ static ByDistance anywhere() { return {key_of(INFINITY, kNoIndex)}; }
  __device__ static ByDistance within(float squared_radius) { return {key_of(squared_radius, 0)}; }
  __device__ SortKey operator()(float distance, std::int32_t index) const {
    return key_of(distance, index);
  }
};

struct ByIndex {
  static constexpr SortKey limit = kMaxKey;
  float squared_radius;

  // The index is in the upper half too, since the traversal orders nodes by that half.
  __device__ SortKey operator()(float distance, std::int32_t index) const {
    return distance < squared_radius ? static_cast<SortKey>(index) << 32 | index : kMaxKey;
  }
};

class SharedCloud {
 public:
  /// A sweep takes four points a lane at a step, so that one warp vote can skip 128.
  static constexpr int kLanePoints = 4;
  static constexpr int kStep = kLanePoints * kWarpSize;

  /// A lane's squared distances in one step; the i-th is to point start + 32 i + lane.
  struct Step {
    float distances[kLanePoints];
    float least;  ///< NaN only if all are.
  };

  /// The whole block calls this. Lanes read at a stride of three words, which has no bank
  /// conflicts, so the points need no transposing.
  __device__ SharedCloud(const Batch& batch, std::int32_t cloud, float* shared)
      : xyz_(shared), size_(round_up(batch.size(cloud), kStep)) {
    const float* xyz = batch.xyz(cloud);
    const int values = 3 * batch.size(cloud);
    for (int i = threadIdx.x; i < 3 * size_; i += blockDim.x) {
      const float value = i < values ? xyz[i] : NAN;
      shared[i] = isfinite(value) ? value : NAN;
    }
    __syncthreads();
  }

  /// A multiple of kStep; the padding is NaN.
  [[nodiscard]] __device__ int size() const { return size_; }

  [[nodiscard]] __device__ Step measure(int start, Point query) const {
    const float* mine = xyz_ + 3 * (start + lane_id());
    Step step;
#pragma unroll
    for (int i = 0; i < kLanePoints; ++i) {
      step.distances[i] = squared_distance(load_point(mine, i * kWarpSize), query);
      step.least = i == 0 ? step.distances[0] : fminf(step.least, step.distances[i]);
    }
    return step;
  }

  __device__ void add_to(WarpTopK& top_k, Point query, ByDistance order) const {
    const bool unbounded = isinf(distance_of(order.limit)) && top_k.is_first_32();
    unsigned steps =
        unbounded ? prefilter(top_k, query) : __ballot_sync(kFullWarp, lane_id() * kStep < size_);
    for (; steps != 0; steps &= steps - 1) {
      const int start = (__ffs(steps) - 1) * kStep;
      const Step step = measure(start, query);
      if (!__any_sync(kFullWarp, step.least <= distance_of(top_k.threshold()))) continue;
#pragma unroll
      for (int i = 0; i < kLanePoints; ++i) {
        top_k.add(order(step.distances[i], start + i * kWarpSize + lane_id()));
      }
    }
  }

 private:
  static_assert(kMaxSharedPoints <= kStep * kWarpSize, "a ballot has a bit for each step");

  // With no radius to start from, the top-k inserts several times k points before its threshold is
  // tight, and nearly all points if they come in order of falling distance. A first sweep that only
  // takes minima costs less: the lanes' minima tighten the threshold, and each step's minimum says
  // whether that step can hold a neighbour. Returns a mask of those steps.
  __device__ unsigned prefilter(WarpTopK& top_k, Point query) const {
    float of_lane = NAN;
    unsigned of_step = UINT32_MAX;
    for (int step = 0; step * kStep < size_; ++step) {
      const float least = measure(step * kStep, query).least;
      of_lane = fminf(of_lane, least);
      const unsigned bits = warp_min(__float_as_uint(least));
      if (step == lane_id()) of_step = bits;
    }
    top_k.tighten_threshold(of_lane);
    return __ballot_sync(kFullWarp, of_step <= top_k.threshold() >> 32);
  }

  const float* xyz_;
  int size_;
};

struct IndexedCloud {
  const SpatialIndex& index;
  std::int32_t number;

  template <typename Order>
  struct Visitor {
    const IndexedCloud& cloud;
    WarpTopK& top_k;
    Point query;
    Order order;

    __device__ SortKey threshold() const { return top_k.threshold(); }
    __device__ SortKey key(const Node& node) const {
      return order(squared_gap(node.box, {query, query}), node.lowest);
    }
    __device__ void visit(std::int32_t leaf) {
      const Entry entry = cloud.index.entry(cloud.number, leaf);
      top_k.add(order(squared_distance(entry.point, query), entry.index));
    }
  };

  template <typename Order>
  __device__ void add_to(WarpTopK& top_k, Point query, Order order) const {
    Visitor<Order> visitor{*this, top_k, query, order};
    index.traverse(number, visitor);
  }
};

/// Finds the first `k` points in `order`. For each 32 it calls `take(slot, key, found)` in
/// every lane; slots past k are never found.
template <typename Cloud, typename Order, typename Take>
__device__ void select_top_k(const Cloud& cloud, Point query, Order order, std::int32_t k,
                             Take take) {
  WarpTopK top_k(k, order.limit);
  for (int start = 0; start < k; start += kWarpSize) {
    if (is_finite(query) && top_k.may_find_more()) cloud.add_to(top_k, query, order);
    const int slot = start + lane_id();
    take(slot, top_k.lane_key(), slot < k && top_k.lane_key() < order.limit);
    top_k.next_32(order.limit);
  }
}

// Allows 64 registers a thread. Left to itself, ptxas spills a word or two to fit in more warps.
inline constexpr int kResidentThreads = 1024;
inline constexpr int kSharedSearchThreads = 512;
inline constexpr int kIndexedSearchShift = 3;
inline constexpr int kIndexedSearchThreads = kWarpSize << kIndexedSearchShift;

template <typename Op>
__global__ void __launch_bounds__(kSharedSearchThreads, kResidentThreads / kSharedSearchThreads)
    search_shared(Batch clouds, Tiling queries, const __grid_constant__ Op op) {
  extern __shared__ float shared_points[];
  const Tile tile = queries[blockIdx.x];
  if (tile.size == 0) return;
  const SharedCloud cloud(clouds, tile.cloud, shared_points);
  const std::int64_t first_row = queries.batch.begin(tile.cloud) + tile.start;
  for (int i = warp_id(); i < tile.size; i += kSharedSearchThreads / kWarpSize) {
    op(cloud, load_point(queries.batch.points, first_row + i), first_row + i);
  }
}

template <typename Op>
__global__ void __launch_bounds__(kIndexedSearchThreads, kResidentThreads / kIndexedSearchThreads)
    search_indexed(const __grid_constant__ SpatialIndex index, Tiling queries, bool is_self,
                   const __grid_constant__ Op op) {
  const Tile tile = queries[blockIdx.x];
  if (warp_id() >= tile.size) return;
  const std::int64_t first_row = queries.batch.begin(tile.cloud);
  const std::int32_t i = tile.start + warp_id();
  // In Hilbert order, a block's warps find one another's leaves in cache.
  const Entry query = is_self ? index.entries[first_row + i]
                              : Entry{load_point(queries.batch.points, first_row + i), i};
  op(IndexedCloud{index, tile.cloud}, query.point, first_row + query.index);
}

inline std::size_t search_scratch_bytes(const Search& search) {
  return search.clouds.max_size > kMaxSharedPoints ? measure<IndexBuilder>(search.clouds) : 0;
}

template <typename Op>
void launch_search(const Search& search, const Op& op, const Cuda& device) {
  if (search.clouds.max_size > kMaxSharedPoints) {
    ScratchCutter cutter(device.scratch);
    const SpatialIndex index = IndexBuilder(cutter, search.clouds).build(device);
    const Tiling queries{search.queries, kIndexedSearchShift};
    return launch(device, {queries.count(), kIndexedSearchThreads}, search_indexed<Op>, index,
                  queries, search.is_self(), op);
  }
  // A block takes a query for every 32 points that it copies, and at least one for each warp.
  const unsigned points = round_up(search.clouds.max_size, SharedCloud::kStep);
  const int shift = std::max(static_cast<int>(std::bit_width(points / kWarpSize)) - 1, 4);
  const Tiling queries{search.queries, shift};
  launch(device, {queries.count(), kSharedSearchThreads, points * sizeof(Point)}, search_shared<Op>,
         search.clouds, queries, op);
}

}  // namespace pith::kernels::cuda
