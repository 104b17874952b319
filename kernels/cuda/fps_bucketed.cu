// FPS for clouds too large for registers, still in one launch with one barrier a pick.
//
// The block sorts its cloud along a Hilbert curve and cuts it into leaves of 128 points. Each
// thread keeps the box and the farthest point of one bucket, a run of leaves, in registers. A pick
// can change only a bucket whose box is nearer than that farthest point, so after the first few
// picks a handful of warps read one leaf each, and the others go straight back to the barrier.
#include <pith/kernels/cuda/block_scan.cuh>
#include <pith/kernels/cuda/box.cuh>
#include <pith/kernels/cuda/fps.cuh>
#include <pith/kernels/hilbert.hpp>
#include <pith/kernels/scratch.hpp>

namespace pith::kernels::cuda {
namespace {

constexpr int kWarps = BlockArgMax::kMaxWarps;
constexpr int kThreads = kWarps * kWarpSize;
constexpr int kPerLane = 4;
constexpr int kLeafPoints = kPerLane * kWarpSize;
constexpr int kMaxGridBits = 7;

struct alignas(16) IndexedPoint {
  Point point;
  std::int32_t index;
};

// A leaf or a bucket.
struct alignas(16) Region {
  Box box;
  Candidate farthest;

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

__device__ void keep_farther(Candidate& best, const Candidate& other) {
  if (other.key() > best.key()) best = other;
}

// The warp's farthest candidate, in every lane.
__device__ Candidate warp_farthest(const Candidate& own) {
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

// Fits the grid to a sample, one point per thread: that is cheap, and rarely includes an outlier.
__device__ CellGrid fit_grid(const Segment& segment) {
  __shared__ Point corners[kWarps][2];
  Box box;
  const std::int64_t sample = (2 * threadIdx.x + 1) * std::int64_t{segment.size} / (2 * kThreads);
  if (segment.size > 0) box.add_if_finite(segment.point(static_cast<int>(sample)));
  box = warp_union(box);
  if (lane_id() == 0) {
    corners[warp_id()][0] = box.low;
    corners[warp_id()][1] = box.high;
  }
  __syncthreads();
  box = warp_union({corners[lane_id() % kWarps][0], corners[lane_id() % kWarps][1]});
  return {box.low, box.high, grid_bits(segment.size, kMaxGridBits)};
}

__device__ int cell_of(const CellGrid& grid, Point p) {
  const auto step = [&](float value, float origin, float scale) {
    return min(max(__float2int_rz((value - origin) * scale), 0), (1 << grid.bits) - 1);
  };
  return step(p.x, grid.origin.x, grid.scale.x) |
         step(p.y, grid.origin.y, grid.scale.y) << grid.bits |
         step(p.z, grid.origin.z, grid.scale.z) << 2 * grid.bits;
}

// A counting sort. Atomics leave each cell in an order that varies from run to run; that changes
// the boxes a little and the picks not at all.
__device__ void hilbert_sort(const Segment& segment, IndexedPoint* sorted, int* counters) {
  __shared__ int warp_totals[kWarps];
  const int cells = segment.size > 0 ? 1 << 3 * grid_bits(segment.size, kMaxGridBits) : 0;
  for (int cell = threadIdx.x; cell < cells; cell += kThreads) counters[cell] = 0;
  const CellGrid grid = fit_grid(segment);  // Its barrier also makes the zeros visible.

  for (int i = threadIdx.x; i < segment.size; i += kThreads) {
    atomicAdd(&counters[cell_of(grid, segment.point(i))], 1);
  }
  __syncthreads();

  const int per_thread = ceil_div(cells, kThreads);
  const int first = threadIdx.x * per_thread;
  const int last = min(first + per_thread, cells);
  int points = 0;
  for (int rank = first; rank < last; ++rank) points += counters[hilbert_cell(rank, grid.bits)];
  int next = block_exclusive_sum(points, warp_totals);
  for (int rank = first; rank < last; ++rank) {
    int& counter = counters[hilbert_cell(rank, grid.bits)];
    const int in_cell = counter;
    counter = next;
    next += in_cell;
  }
  __syncthreads();

  for (int i = threadIdx.x; i < segment.size; i += kThreads) {
    const Point p = segment.point(i);
    sorted[atomicAdd(&counters[cell_of(grid, p)], 1)] = {p, i};
  }
  __syncthreads();
}

// One segment's sorted points. A whole warp calls each method, and gets the result in every lane.
// A point or a leaf record is only ever touched by one thread, so none needs a barrier.
class SortedCloud {
 public:
  __device__ SortedCloud(const Segment& segment, const Storage& storage)
      : points_(storage.points + segment.begin),
        distances_(storage.distances + segment.begin),
        leaves_(storage.leaves + segment.begin / kLeafPoints + blockIdx.x),
        size_(segment.size),
        leaf_count_(ceil_div(size_, kLeafPoints)),
        bucket_leaves_(max(1, ceil_div(leaf_count_, kThreads))) {
    hilbert_sort(segment, points_, distances_);
  }

  __device__ bool has_bucket(int bucket) const { return bucket * bucket_leaves_ < leaf_count_; }

  __device__ Region build_bucket(const Segment& segment, int bucket) const {
    Region whole;
    for (int n = 0; n < leaves_in(bucket); ++n) {
      const Region leaf = build_leaf(segment, bucket * bucket_leaves_ + n);
      if (bucket_leaves_ > 1 && n % kWarpSize == lane_id())
        leaves_[bucket * bucket_leaves_ + n] = leaf;
      whole.box.add(leaf.box);
      keep_farther(whole.farthest, leaf.farthest);
    }
    return whole;
  }

  // Lowers a bucket's distances by a pick, and returns its farthest point.
  __device__ Candidate update_bucket(int bucket, const Candidate& pick) const {
    if (bucket_leaves_ == 1) return update_leaf(bucket, pick);
    Candidate best;
    for (int n = 0; n < leaves_in(bucket); n += kWarpSize) {
      const int first = bucket * bucket_leaves_ + n;
      Region leaf = n + lane_id() < leaves_in(bucket) ? leaves_[first + lane_id()] : Region{};
      for_each_flagged_lane(leaf.may_change_with(pick), [&](int lane) {
        const Candidate farthest = update_leaf(first + lane, pick);
        if (lane == lane_id()) leaves_[first + lane].farthest = leaf.farthest = farthest;
      });
      keep_farther(best, leaf.farthest);
    }
    return warp_farthest(best);
  }

 private:
  __device__ int leaves_in(int bucket) const {
    return min(bucket_leaves_, leaf_count_ - bucket * bucket_leaves_);
  }

  __device__ static int position(int leaf, int slot) {
    return leaf * kLeafPoints + slot * kWarpSize + lane_id();
  }

  __device__ Region build_leaf(const Segment& segment, int leaf) const {
    Region own;
    for (int slot = 0; slot < kPerLane && position(leaf, slot) < size_; ++slot) {
      const auto [point, index] = points_[position(leaf, slot)];
      const std::int32_t distance = segment.initial_distance(index, point);
      distances_[position(leaf, slot)] = distance;
      own.box.add_if_finite(point);
      keep_farther(own.farthest, {point, distance, index});
    }
    return {warp_union(own.box), warp_farthest(own.farthest)};
  }

  __device__ Candidate update_leaf(int leaf, const Candidate& pick) const {
    // All the loads come before any store, so that a leaf costs one trip to memory.
    Candidate loaded[kPerLane];
#pragma unroll
    for (int slot = 0; slot < kPerLane; ++slot) {
      if (position(leaf, slot) >= size_) continue;
      const IndexedPoint p = points_[position(leaf, slot)];
      loaded[slot] = {p.point, distances_[position(leaf, slot)], p.index};
    }
    Candidate best;
#pragma unroll
    for (int slot = 0; slot < kPerLane; ++slot) {
      Candidate& c = loaded[slot];
      const std::int32_t to_pick =
          c.index == pick.index ? kUnavailable : distance_bits(c.point, pick.point);
      if (to_pick < c.distance) distances_[position(leaf, slot)] = c.distance = to_pick;
      keep_farther(best, c);
    }
    return warp_farthest(best);
  }

  IndexedPoint* points_;
  std::int32_t* distances_;
  Region* leaves_;
  int size_;
  int leaf_count_;
  int bucket_leaves_;
};

__global__ void __launch_bounds__(kThreads, 1)
    bucketed_fps(const __grid_constant__ Segments segments, const Storage storage) {
  __shared__ BlockArgMax argmax;
  const Segment segment(segments);
  if (!segment.is_for_this_launch()) return;
  const SortedCloud cloud(segment, storage);

  // A pick changes neighbouring buckets together, so they go to different warps.
  const auto bucket_of = [](int lane) { return lane * kWarps + warp_id(); };
  Region own;
  for_each_flagged_lane(cloud.has_bucket(bucket_of(lane_id())), [&](int lane) {
    const Region bucket = cloud.build_bucket(segment, bucket_of(lane));
    if (lane == lane_id()) own = bucket;
  });

  bool is_warp_best = lane_id() == argmax_lane(own.farthest.key());
  int picked = 0;
  for (; picked < segment.count; ++picked) {
    const Candidate pick = argmax.reduce(picked, is_warp_best, own.farthest);
    if (pick.distance == kUnavailable) break;
    segment.record(picked, pick);

    const bool reached = own.may_change_with(pick);
    for_each_flagged_lane(reached, [&](int lane) {
      const Candidate farthest = cloud.update_bucket(bucket_of(lane), pick);
      if (lane == lane_id()) own.farthest = farthest;
    });
    if (__any_sync(kFullWarp, is_warp_best && reached))
      is_warp_best = lane_id() == argmax_lane(own.farthest.key());
  }
  segment.finish(picked);
}

}  // namespace

std::size_t bucketed_fps_bytes(const Batch& batch) { return measure<Storage>(batch); }

void launch_bucketed_fps(const Segments& segments, const Cuda& device) {
  ScratchCutter cutter(device.scratch);
  const Batch& batch = segments.fps.batch;
  launch(device, {batch.clouds, kThreads}, bucketed_fps, segments, Storage(cutter, batch));
}

}  // namespace pith::kernels::cuda
