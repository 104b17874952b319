// FPS for clouds too large for registers, still with one block a cloud and one barrier a pick.
//
// The block sorts its cloud along a Hilbert curve and cuts it into leaves of 128 points. Each
// thread keeps the box and the farthest point of one bucket, a run of leaves, in registers. A pick
// can change only a bucket whose box is nearer than that farthest point, so after the first few
// picks a handful of warps read one leaf each, and the others go straight back to the barrier.
//
// A batch of only a few large clouds would leave most of the device idle during the sort and those
// first picks. Then fps_spread.cuh does both, and the block goes on from there.
#include <pith/kernels/cuda/block_scan.cuh>
#include <pith/kernels/cuda/fps_leaves.cuh>
#include <pith/kernels/cuda/fps_spread.cuh>

namespace pith::kernels::cuda {
namespace {

constexpr int kWarps = BlockArgMax::kMaxWarps;
constexpr int kThreads = kWarps * kWarpSize;

__device__ CellGrid fit_grid(const Segment& segment) {
  static_assert(kThreads == kGridSamples);
  __shared__ Point corners[kWarps][2];
  Box box;
  add_sample(box, segment, threadIdx.x);
  box = warp_union(box);
  if (lane_id() == 0) {
    corners[warp_id()][0] = box.low;
    corners[warp_id()][1] = box.high;
  }
  __syncthreads();
  box = warp_union({corners[lane_id() % kWarps][0], corners[lane_id() % kWarps][1]});
  return {box.low, box.high, grid_bits(segment.size, kMaxGridBits)};
}

// A counting sort. Atomics leave each cell in an order that varies from run to run; that changes
// the boxes a little and the picks not at all.
__device__ void hilbert_sort(const Segment& segment, IndexedPoint* sorted, int* counters) {
  __shared__ int warp_totals[kWarps];
  const int cells = cells_of(segment);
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

// One segment's leaves, in runs. A whole warp calls each method, and gets the result in every lane.
// A leaf's region is only ever touched by one thread.
class Buckets {
 public:
  __device__ explicit Buckets(const Leaves& leaves)
      : leaves_(leaves), bucket_leaves_(max(1, ceil_div(leaves.count, kThreads))) {}

  __device__ bool has(int bucket) const { return bucket * bucket_leaves_ < leaves_.count; }

  // From sorted points.
  __device__ Region build(const Segment& segment, int bucket) const {
    Region whole;
    for (int n = 0; n < leaves_in(bucket); ++n) {
      const Region leaf = leaves_.build(segment, bucket * bucket_leaves_ + n);
      if (bucket_leaves_ > 1 && n % kWarpSize == lane_id())
        leaves_.regions[bucket * bucket_leaves_ + n] = leaf;
      whole.add(leaf);
    }
    return whole;
  }

  // From leaves whose regions an earlier launch has written.
  __device__ Region join(int bucket) const {
    Region own;
    for (int n = lane_id(); n < leaves_in(bucket); n += kWarpSize)
      own.add(leaves_.regions[bucket * bucket_leaves_ + n]);
    return {warp_union(own.box), warp_farthest(own.farthest)};
  }

  // Lowers a bucket's distances by a pick, and returns its farthest point.
  __device__ Candidate update(int bucket, const Candidate& pick) const {
    if (bucket_leaves_ == 1) return leaves_.update(bucket, pick);
    Candidate best;
    for (int n = 0; n < leaves_in(bucket); n += kWarpSize) {
      const int first = bucket * bucket_leaves_ + n;
      Region leaf =
          n + lane_id() < leaves_in(bucket) ? leaves_.regions[first + lane_id()] : Region{};
      for_each_flagged_lane(leaf.may_change_with(pick), [&](int lane) {
        const Candidate farthest = leaves_.update(first + lane, pick);
        if (lane == lane_id()) leaves_.regions[first + lane].farthest = leaf.farthest = farthest;
      });
      keep_farther(best, leaf.farthest);
    }
    return warp_farthest(best);
  }

 private:
  __device__ int leaves_in(int bucket) const {
    return min(bucket_leaves_, leaves_.count - bucket * bucket_leaves_);
  }

  const Leaves& leaves_;
  int bucket_leaves_;
};

/// @param earlier_picks  For each segment, how many picks launch_first_picks() made; or null if it
///                       has not run.
__global__ void __launch_bounds__(kThreads, 1)
    bucketed_fps(const __grid_constant__ Segments segments, const Storage storage,
                 const std::int32_t* earlier_picks) {
  __shared__ BlockArgMax argmax;
  const Segment segment(segments);
  if (!segment.is_for_this_launch()) return;
  const Leaves leaves(segment, storage);
  const Buckets buckets(leaves);
  const bool resumes = earlier_picks != nullptr;
  if (!resumes) hilbert_sort(segment, leaves.points, leaves.distances);

  // A pick changes neighbouring buckets together, so they go to different warps.
  const auto bucket_of = [](int lane) { return lane * kWarps + warp_id(); };
  Region own;
  for_each_flagged_lane(buckets.has(bucket_of(lane_id())), [&](int lane) {
    const Region bucket =
        resumes ? buckets.join(bucket_of(lane)) : buckets.build(segment, bucket_of(lane));
    if (lane == lane_id()) own = bucket;
  });

  bool is_warp_best = lane_id() == argmax_lane(own.farthest.key());
  int picked = resumes ? earlier_picks[segment.number] : 0;
  for (; picked < segment.count; ++picked) {
    const Candidate pick = argmax.reduce(picked, is_warp_best, own.farthest);
    if (pick.distance == kUnavailable) break;
    segment.record(picked, pick);

    const bool reached = own.may_change_with(pick);
    for_each_flagged_lane(reached, [&](int lane) {
      const Candidate farthest = buckets.update(bucket_of(lane), pick);
      if (lane == lane_id()) own.farthest = farthest;
    });
    if (__any_sync(kFullWarp, is_warp_best && reached))
      is_warp_best = lane_id() == argmax_lane(own.farthest.key());
  }
  segment.finish(picked);
}

}  // namespace

std::size_t bucketed_fps_bytes(const Batch& batch) {
  return measure<Storage>(batch) + (suits_spreading(batch) ? measure<Spread>(batch) : 0);
}

void launch_bucketed_fps(const Segments& segments, const Cuda& device) {
  ScratchCutter cutter(device.scratch);
  const Batch& batch = segments.fps.batch;
  const Storage storage(cutter, batch);
  // Tree-FPS has a block for each stratum already.
  const bool spreads = segments.rows == nullptr && suits_spreading(batch);
  const std::int32_t* earlier_picks =
      spreads ? launch_first_picks(segments, storage, Spread(cutter, batch), device) : nullptr;
  launch(device, {batch.clouds, kThreads}, bucketed_fps, segments, storage, earlier_picks);
}

}  // namespace pith::kernels::cuda
