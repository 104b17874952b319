/// A cloud as bucketed FPS holds it: sorted along a Hilbert curve, and cut into leaves of 128
/// points.
#pragma once

#include <cstdint>

#include <pith/kernels/cuda/box.cuh>
#include <pith/kernels/cuda/fps.cuh>
#include <pith/kernels/hilbert.hpp>
#include <pith/kernels/scratch.hpp>

namespace pith::kernels::cuda {

inline constexpr int kPerLane = 4;
inline constexpr int kLeafPoints = kPerLane * kWarpSize;
inline constexpr int kMaxGridBits = 7;

struct alignas(16) IndexedPoint {
  Point point;
  std::int32_t index;
};

__device__ inline void keep_farther(Candidate& best, const Candidate& other) {
  if (other.key() > best.key()) best = other;
}

// A leaf or a bucket.
struct alignas(16) Region {
  Box box;
  Candidate farthest;

  __device__ void add(const Region& other) {
    box.add(other.box);
    keep_farther(farthest, other.farthest);
  }

  // `<=` keeps the pick's own region in, even when all its distances are 0.
  __device__ bool may_change_with(const Candidate& pick) const {
    return distance_bits(box.nearest_to(pick.point), pick.point) <= farthest.distance;
  }
};

struct Storage {
  Storage(ScratchCutter& cutter, const Batch& batch)
      : points(cutter.take<IndexedPoint>(batch.total)),
        distances(cutter.take<std::int32_t>(batch.total)),
        leaves(cutter.take<Region>(batch.total / kLeafPoints + batch.clouds)) {}

  IndexedPoint* points;
  std::int32_t* distances;  // Until the points are sorted, the cells' counters.
  Region* leaves;
};

// The warp's farthest candidate, in every lane.
__device__ inline Candidate warp_farthest(const Candidate& own) {
  const int lane = argmax_lane(own.key());
  const auto from_best = [&](auto value) { return __shfl_sync(kFullWarp, value, lane); };
  return {{from_best(own.point.x), from_best(own.point.y), from_best(own.point.z)},
          from_best(own.distance),
          from_best(own.index)};
}

// The whole warp calls `visit(lane)` for each lane in turn that has `flag` set.
template <typename Visit>
__device__ void for_each_flagged_lane(bool flag, Visit visit) {
  for (unsigned lanes = __ballot_sync(kFullWarp, flag); lanes != 0; lanes &= lanes - 1) {
    visit(__ffs(lanes) - 1);
  }
}

// The grid is fitted to a sample of this many points: that is cheap, and rarely includes an
// outlier.
inline constexpr int kGridSamples = 512;

__device__ inline void add_sample(Box& box, const Segment& segment, int sample) {
  const std::int64_t i = (2 * sample + 1) * std::int64_t{segment.size} / (2 * kGridSamples);
  if (segment.size > 0) box.add_if_finite(segment.point(static_cast<int>(i)));
}

__device__ inline int cells_of(const Segment& segment) {
  return segment.size > 0 ? 1 << 3 * grid_bits(segment.size, kMaxGridBits) : 0;
}

__device__ inline int cell_of(const CellGrid& grid, Point p) {
  const auto step = [&](float value, float origin, float scale) {
    return min(max(__float2int_rz((value - origin) * scale), 0), (1 << grid.bits) - 1);
  };
  return step(p.x, grid.origin.x, grid.scale.x) |
         step(p.y, grid.origin.y, grid.scale.y) << grid.bits |
         step(p.z, grid.origin.z, grid.scale.z) << 2 * grid.bits;
}

// One segment's part of the Storage. A whole warp calls each method, and gets the result in every
// lane. Within a launch a point is only ever touched by one thread, so none needs a barrier.
class Leaves {
 public:
  __device__ Leaves(const Segment& segment, const Storage& storage)
      : points(storage.points + segment.begin),
        distances(storage.distances + segment.begin),
        regions(storage.leaves + segment.begin / kLeafPoints + segment.number),
        count(ceil_div(segment.size, kLeafPoints)),
        size_(segment.size) {}

  __device__ Region build(const Segment& segment, int leaf) const {
    Region own;
    for (int slot = 0; slot < kPerLane && position(leaf, slot) < size_; ++slot) {
      const auto [point, index] = points[position(leaf, slot)];
      const std::int32_t distance = segment.initial_distance(index, point);
      distances[position(leaf, slot)] = distance;
      own.box.add_if_finite(point);
      keep_farther(own.farthest, {point, distance, index});
    }
    return {warp_union(own.box), warp_farthest(own.farthest)};
  }

  __device__ Candidate update(int leaf, const Candidate& pick) const {
    // All the loads come before any store, so that a leaf costs one trip to memory.
    Candidate loaded[kPerLane];
#pragma unroll
    for (int slot = 0; slot < kPerLane; ++slot) {
      if (position(leaf, slot) >= size_) continue;
      const IndexedPoint p = points[position(leaf, slot)];
      loaded[slot] = {p.point, distances[position(leaf, slot)], p.index};
    }
    Candidate best;
#pragma unroll
    for (int slot = 0; slot < kPerLane; ++slot) {
      Candidate& c = loaded[slot];
      const std::int32_t to_pick =
          c.index == pick.index ? kUnavailable : distance_bits(c.point, pick.point);
      if (to_pick < c.distance) distances[position(leaf, slot)] = c.distance = to_pick;
      keep_farther(best, c);
    }
    return warp_farthest(best);
  }

  IndexedPoint* const points;
  std::int32_t* const distances;
  Region* const regions;
  const int count;

 private:
  __device__ static int position(int leaf, int slot) {
    return leaf * kLeafPoints + slot * kWarpSize + lane_id();
  }

  int size_;
};

}  // namespace pith::kernels::cuda
