/// The bounding volume hierarchy (BVH) behind kNN, ball query and the descriptors: each cloud's
/// points in Hilbert order, cut into leaves of 32, under a tree of boxes with 32 children per node.
/// A warp reads a leaf or a node in one coalesced load. The tree is implicit: child c of node n is
/// 32 n + c.
#pragma once

#include <cmath>
#include <cstdint>

#include <pith/kernels/cuda/bounding_box.cuh>
#include <pith/kernels/cuda/box.cuh>
#include <pith/kernels/cuda/pair_sort.hpp>
#include <pith/kernels/cuda/warp.cuh>
#include <pith/kernels/point.hpp>
#include <pith/kernels/scratch.hpp>
#include <pith/kernels/tiling.hpp>

namespace pith::kernels::cuda {

inline constexpr int kFanShift = 5;
inline constexpr int kMaxHeight = 5;  // For 2^30 points.
inline constexpr std::int32_t kNoIndex = INT32_MAX;

/// A point and its index in its cloud. A non-finite point is stored as NaN, which fails every test.
struct alignas(16) Entry {
  Point point = {NAN, NAN, NAN};
  std::int32_t index = kNoIndex;
};

/// The box around some entries, and their lowest index.
struct alignas(16) Node {
  Box box;
  std::int32_t lowest = kNoIndex;
};

/// The squared distance between two boxes: an exact lower bound for the points in them.
__device__ inline float squared_gap(const Box& a, const Box& b) {
  const auto gap = [](float ab, float ba) { return fmaxf(fmaxf(ab, ba), 0.0F); };
  return squared_length(gap(a.low.x - b.high.x, b.low.x - a.high.x),
                        gap(a.low.y - b.high.y, b.low.y - a.high.y),
                        gap(a.low.z - b.high.z, b.low.z - a.high.z));
}

/// Orders the points and nodes of a search, smallest first. Nothing with kMaxKey is visited.
using SortKey = std::uint64_t;
inline constexpr SortKey kMaxKey = ~SortKey{0};

struct SpatialIndex {
  Batch batch;
  Entry* entries = nullptr;       ///< [total]
  Node* levels[kMaxHeight] = {};  ///< Level 0 has a node for each leaf.
  int height = 0;

  [[nodiscard]] PITH_HOST_DEVICE Tiling tiling(int level) const {
    return {batch, kFanShift * (level + 1)};
  }

  /// The calling lane's entry of a leaf.
  [[nodiscard]] __device__ Entry entry(std::int32_t cloud, std::int32_t leaf) const {
    const std::int32_t i = leaf * kWarpSize + lane_id();
    return i < batch.size(cloud) ? entries[batch.begin(cloud) + i] : Entry{};
  }

  [[nodiscard]] __device__ Node node_at(std::int32_t cloud, int level, std::int32_t number) const {
    const Tiling tiles = tiling(level);
    if (number >= tiles.tiles_in(batch.size(cloud))) return {};
    return levels[level][tiles.first_of(cloud) + number];
  }

  /// Depth-first traversal by one warp, with a lane for each child. It enters the children whose
  /// `visitor.key(Node)` is below `visitor.threshold()`, in the order of their keys' upper 32 bits,
  /// and calls `visitor.visit(leaf)` at each leaf. The threshold may fall during the traversal.
  template <typename Visitor>
  __device__ void traverse(std::int32_t cloud, Visitor& visitor) const {
    int level = height - 1;
    std::int32_t node = 0;
    const auto child_keys = [&] {
      return visitor.key(node_at(cloud, level, node * kWarpSize + lane_id()));
    };
    // The stack shifts instead of being indexed, which keeps it in registers.
    SortKey stack[kMaxHeight] = {child_keys()};
    while (true) {
      const unsigned mine = stack[0] < visitor.threshold() ? stack[0] >> 32 : UINT32_MAX;
      const unsigned best = warp_min(mine);
      if (best == UINT32_MAX) {
        if (++level == height) return;
        node >>= kFanShift;
#pragma unroll
        for (int i = 0; i + 1 < kMaxHeight; ++i) stack[i] = stack[i + 1];
        continue;
      }
      const int child = __ffs(__ballot_sync(kFullWarp, mine == best)) - 1;
      if (lane_id() == child) stack[0] = kMaxKey;
      if (level == 0) {
        visitor.visit(node * kWarpSize + child);
        continue;
      }
      --level;
      node = node * kWarpSize + child;
#pragma unroll
      for (int i = kMaxHeight - 1; i > 0; --i) stack[i] = stack[i - 1];
      stack[0] = child_keys();
    }
  }
};

/// Lays an index out in scratch, and builds it there.
class IndexBuilder {
 public:
  IndexBuilder(ScratchCutter& cutter, const Batch& batch);

  /// Queues the work. The batch must hold a point.
  SpatialIndex build(const Cuda& device);

 private:
  SpatialIndex index_;
  int curve_bits_;
  AtomicBox* bounds_;
  PairSort<std::uint64_t> order_;
};

}  // namespace pith::kernels::cuda
