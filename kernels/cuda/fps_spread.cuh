/// The start of bucketed FPS on the whole device, for a batch of a few large clouds: the sort, and
/// the first picks, each of which changes a large share of the points. Only fps_bucketed.cu
/// includes it.
///
/// Each step and each pick is a launch, and warps meet only through integer atomics. So there is no
/// barrier, no block waits for another, and nothing returns to the host.
#pragma once

#include <algorithm>
#include <cstdint>

#include <pith/kernels/cuda/block_scan.cuh>
#include <pith/kernels/cuda/fps_leaves.cuh>
#include <pith/kernels/cuda/in_flight.cuh>

namespace pith::kernels::cuda {
namespace {

constexpr int kSpreadWarps = 4;
constexpr int kSpreadThreads = kSpreadWarps * kWarpSize;
/// The runs that the Hilbert curve is cut into for the prefix sum of its cells, a warp for each.
constexpr int kCurveRuns = 512;

/// With more clouds, a block for each keeps a good part of the device busy.
bool suits_spreading(const Batch& batch) { return batch.max_size >= 32768 && batch.clouds <= 16; }

/// Pick k changes a few times 1/k of a cloud. Once that is about ten thousand points, a round or
/// two of one block's warps, a launch costs more than it saves.
int most_first_picks(const Batch& batch) { return std::min(batch.max_size / 4096, 1024); }

struct Spread {
  Spread(ScratchCutter& cutter, const Batch& batch)
      : keys_per_cloud(most_first_picks(batch) + 1),
        grids(cutter.take<CellGrid>(batch.clouds)),
        run_totals(cutter.take<int>(batch.clouds * kCurveRuns)),
        keys(cutter.take<unsigned long long>(batch.clouds * keys_per_cloud)),
        picked(cutter.take<std::int32_t>(batch.clouds)) {}

  int keys_per_cloud;
  CellGrid* grids;
  int* run_totals;
  unsigned long long* keys;  ///< Each pick's Candidate::key(), or 0 if no point was left for it.
  std::int32_t* picked;
};

/// The calling warp's place in a grid with the same number of blocks for each cloud.
struct CloudWarp {
  __device__ CloudWarp(const Segments& segments, int blocks)
      : segment(segments, blockIdx.x / blocks),
        index(blockIdx.x % blocks * kSpreadWarps + warp_id()),
        warps(blocks * kSpreadWarps) {}

  /// Calls visit(i, point) for this thread's share of the cloud.
  template <typename Visit>
  __device__ void for_each_point(Visit visit) const {
    for_each_loaded<kLoadsInFlight, std::int64_t>(
        index * kWarpSize + lane_id(), segment.size, warps * kWarpSize,
        [&](int i) { return segment.point(i); }, visit);
  }

  /// Calls visit(counter) with the counters of run `index` of the curve, 32 cells at a time. A lane
  /// past the run's end gets null.
  template <typename Visit>
  __device__ void for_each_counter(const Storage& storage, Visit visit) const {
    const int cells = cells_of(segment);
    const int bits = grid_bits(segment.size, kMaxGridBits);
    const int length = ceil_div(cells, kCurveRuns);
    const int end = min(cells, (index + 1) * length);
    for (int first = index * length; first < end; first += kWarpSize) {
      const int rank = first + lane_id();
      visit(rank < end ? storage.distances + segment.begin + hilbert_cell(rank, bits) : nullptr);
    }
  }

  /// This lane's leaf. A pick changes neighbouring leaves together, so they go to different warps.
  __device__ int leaf_of(int lane) const { return lane * warps + index; }

  /// Offers the warp's farthest point as a pick.
  __device__ void offer(const Spread& spread, int round, const Candidate& own) const {
    const std::int64_t key = warp_max_key(own.key());
    if (lane_id() == 0 && key >= 0)
      atomicMax(key_of(spread, round), static_cast<unsigned long long>(key));
  }

  __device__ unsigned long long* key_of(const Spread& spread, int round) const {
    return spread.keys + segment.number * spread.keys_per_cloud + round;
  }

  const Segment segment;
  const int index;
  const int warps;
};

// A warp for each cloud.
__global__ void prepare_clouds(const __grid_constant__ Segments segments, const Spread spread) {
  const Segment segment(segments);
  Box box;
  for (int sample = lane_id(); sample < kGridSamples; sample += kWarpSize)
    add_sample(box, segment, sample);
  box = warp_union(box);
  for (int i = lane_id(); i < spread.keys_per_cloud; i += kWarpSize)
    spread.keys[segment.number * spread.keys_per_cloud + i] = 0;
  if (lane_id() != 0) return;
  spread.grids[segment.number] = {box.low, box.high, grid_bits(segment.size, kMaxGridBits)};
  spread.picked[segment.number] = 0;
}

// The counting sort of fps_bucketed.cu, in four launches: count, sum the runs, start the cells,
// place.

template <bool kPlaces>
__global__ void __launch_bounds__(kSpreadThreads)
    sort_points(const __grid_constant__ Segments segments, const Storage storage,
                const Spread spread, int blocks) {
  const CloudWarp warp(segments, blocks);
  const Leaves leaves(warp.segment, storage);
  const CellGrid grid = spread.grids[warp.segment.number];
  warp.for_each_point([&](int i, Point p) {
    const int place = atomicAdd(leaves.distances + cell_of(grid, p), 1);
    if (kPlaces) leaves.points[place] = {p, i};
  });
}

__global__ void __launch_bounds__(kSpreadThreads)
    sum_runs(const __grid_constant__ Segments segments, const Storage storage, const Spread spread,
             int blocks) {
  const CloudWarp warp(segments, blocks);
  int points = 0;
  warp.for_each_counter(storage,
                        [&](const int* counter) { points += counter != nullptr ? *counter : 0; });
  points = warp_sum(points);
  if (lane_id() == 0) spread.run_totals[warp.segment.number * kCurveRuns + warp.index] = points;
}

__global__ void __launch_bounds__(kSpreadThreads)
    start_cells(const __grid_constant__ Segments segments, const Storage storage,
                const Spread spread, int blocks) {
  const CloudWarp warp(segments, blocks);
  int next = 0;
  for (int run = lane_id(); run < warp.index; run += kWarpSize)
    next += spread.run_totals[warp.segment.number * kCurveRuns + run];
  next = warp_sum(next);
  warp.for_each_counter(storage, [&](int* counter) {
    const int in_cell = counter != nullptr ? *counter : 0;
    const int so_far = warp_inclusive_sum(in_cell);
    if (counter != nullptr) *counter = next + so_far - in_cell;
    next += __shfl_sync(kFullWarp, so_far, kWarpSize - 1);
  });
}

__global__ void __launch_bounds__(kSpreadThreads)
    build_leaves(const __grid_constant__ Segments segments, const Storage storage,
                 const Spread spread, int blocks) {
  const CloudWarp warp(segments, blocks);
  const Leaves leaves(warp.segment, storage);
  Candidate best;
  for (int leaf = warp.index; leaf < leaves.count; leaf += warp.warps) {
    const Region region = leaves.build(warp.segment, leaf);
    if (lane_id() == 0) leaves.regions[leaf] = region;
    keep_farther(best, region.farthest);
  }
  warp.offer(spread, 0, best);
}

// Takes the pick that the launch before found, lowers the distances by it, and finds the next.
__global__ void __launch_bounds__(kSpreadThreads)
    take_pick(const __grid_constant__ Segments segments, const Storage storage, const Spread spread,
              int blocks, int round) {
  const CloudWarp warp(segments, blocks);
  const Segment& segment = warp.segment;
  const unsigned long long key = *warp.key_of(spread, round);
  if (key == 0 || round >= segment.count) return;
  const std::int32_t index = ~static_cast<std::int32_t>(key);
  const Candidate pick{segment.point(index), static_cast<std::int32_t>(key >> 32), index};
  if (warp.index == 0 && lane_id() == 0) {
    segment.record(round, pick);
    spread.picked[segment.number] = round + 1;
  }
  const Leaves leaves(segment, storage);
  const int own = warp.leaf_of(lane_id());
  Region leaf = own < leaves.count ? leaves.regions[own] : Region{};
  for_each_flagged_lane(leaf.may_change_with(pick), [&](int lane) {
    const Candidate farthest = leaves.update(warp.leaf_of(lane), pick);
    if (lane == lane_id()) leaves.regions[own].farthest = leaf.farthest = farthest;
  });
  warp.offer(spread, round + 1, leaf.farthest);
}

/// Leaves the storage sorted, with every leaf's region. Returns each cloud's number of picks.
const std::int32_t* launch_first_picks(const Segments& segments, const Storage& storage,
                                       const Spread& spread, const Cuda& device) {
  const Batch& batch = segments.fps.batch;
  const auto on_each_cloud = [&](int warps, auto kernel, auto... more) {
    const int blocks = ceil_div(warps, kSpreadWarps);
    launch(device, {std::int64_t{batch.clouds} * blocks, kSpreadThreads}, kernel, segments, storage,
           spread, blocks, more...);
  };
  const int leaves = ceil_div<std::int64_t>(batch.max_size, kLeafPoints);
  fill_bytes(storage.distances, 0, batch.total * sizeof(std::int32_t), device.stream);
  launch(device, {batch.clouds, kWarpSize}, prepare_clouds, segments, spread);
  on_each_cloud(ceil_div(leaves, 2), sort_points<false>);
  on_each_cloud(kCurveRuns, sum_runs);
  on_each_cloud(kCurveRuns, start_cells);
  on_each_cloud(ceil_div(leaves, 2), sort_points<true>);
  on_each_cloud(ceil_div(leaves, 2), build_leaves);
  // A block for each multiprocessor, unless that would leave a warp more leaves than it has lanes.
  const int warps = std::clamp(device.multiprocessors * kSpreadWarps / batch.clouds,
                               ceil_div(leaves, kWarpSize), leaves);
  for (int round = 0; round < std::min(segments.fps.count, most_first_picks(batch)); ++round) {
    on_each_cloud(warps, take_pick, round);
  }
  return spread.picked;
}

}  // namespace
}  // namespace pith::kernels::cuda
