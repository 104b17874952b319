// A stable sort of the slots by the point they name: a counting sort in shared memory for clouds of
// a network's size, and the device-wide radix sort for the rest.
#include <pith/kernels/cuda/grouping_inverse.cuh>

#include <algorithm>
#include <bit>

#include <pith/kernels/cuda/block_scan.cuh>
#include <pith/kernels/cuda/launch.cuh>
#include <pith/kernels/cuda/pair_sort.hpp>
#include <pith/kernels/scratch.hpp>

namespace pith::kernels::cuda {
namespace {

constexpr int kThreads = 256;
constexpr int kSharedCounters = 12 * 1024;
constexpr int kMostWarps = 16;
constexpr int kMostSlotsPerWarp = 32 * 1024;

/// The warps with which one block sorts a cloud, or 0 if the cloud is too large for that.
int counting_warps(const Grouping& grouping) {
  const int warps = std::min(kMostWarps, kSharedCounters / std::max(1, grouping.points.max_size));
  const std::int64_t slots = std::int64_t{grouping.queries.max_size} * grouping.neighbours;
  return slots <= warps * kMostSlotsPerWarp ? warps : 0;
}

// Each warp takes a range of the slots and has a counter of its own for every point. Summed by
// point and then by warp, the counters become each warp's cursors into the sorted list.
__global__ void __launch_bounds__(kMostWarps* kWarpSize)
    count_and_place(Grouping grouping, InverseIndex inverse) {
  extern __shared__ int counters[];
  __shared__ int warp_totals[kMostWarps];
  const Source source{grouping.points.begin(blockIdx.x), grouping.points.size(blockIdx.x)};
  const int warps = blockDim.x / kWarpSize;
  const int slots = grouping.queries.size(blockIdx.x) * grouping.neighbours;
  const auto first_slot =
      static_cast<std::uint32_t>(grouping.queries.begin(blockIdx.x) * grouping.neighbours);
  const std::int32_t* indices = grouping.indices + first_slot;
  const int slots_per_warp = round_up(ceil_div(slots, warps), kWarpSize);
  const int begin = warp_id() * slots_per_warp;
  const int end = min(slots, begin + slots_per_warp);
  int* own = counters + warp_id() * source.size;

  for (int point = lane_id(); point < source.size; point += kWarpSize) own[point] = 0;
  __syncwarp();
#pragma unroll 4
  for (int slot = begin + lane_id(); slot < end; slot += kWarpSize) {
    if (source.holds(indices[slot])) atomicAdd(own + indices[slot], 1);
  }
  __syncthreads();

  // The runs may lie in any order, so a thread's share is strided, and its stores coalesce.
  int total = 0;
  for (int point = threadIdx.x; point < source.size; point += blockDim.x) {
    for (int w = 0; w < warps; ++w) total += counters[w * source.size + point];
  }
  int cursor = first_slot + block_exclusive_sum(total, warp_totals);
  for (int point = threadIdx.x; point < source.size; point += blockDim.x) {
    const std::uint32_t run_begin = cursor;
    for (int w = 0; w < warps; ++w) {
      const int count = counters[w * source.size + point];
      counters[w * source.size + point] = cursor;
      cursor += count;
    }
    inverse.runs[source.begin + point] = {run_begin, static_cast<std::uint32_t>(cursor)};
  }
  __syncthreads();

  // Prefetches the next indices while these are placed.
  const auto fetch = [&](int slot) { return slot < end ? __ldg(indices + slot) : -1; };
  std::int32_t next = fetch(begin + lane_id());
  for (int first = begin; first < end; first += kWarpSize) {
    const std::int32_t index = next;
    next = fetch(first + kWarpSize + lane_id());
    const unsigned peers = __match_any_sync(kFullWarp, index);
    const int rank = __popc(peers & lanes_below());
    if (source.holds(index)) inverse.slots[own[index] + rank] = first_slot + first + lane_id();
    __syncwarp();
    if (source.holds(index) && rank == 0) own[index] += __popc(peers);
    __syncwarp();
  }
}

struct CountingLayout : InverseIndex {
  CountingLayout(ScratchCutter& cutter, const Grouping& grouping)
      : InverseIndex{cutter.take<Run>(grouping.points.total),
                     cutter.take<std::uint32_t>(grouping.slots())} {}
};

/// An empty slot gets the row past the last, and sorts to the end.
__global__ void list_slots(Grouping grouping, std::uint32_t* rows, std::uint32_t* slots) {
  if (grid_thread() >= grouping.slots()) return;
  const auto slot = static_cast<std::uint32_t>(grid_thread());
  const Source source = source_of(grouping, slot / grouping.neighbours);
  const std::int32_t index = grouping.indices[slot];
  rows[slot] = static_cast<std::uint32_t>(source.holds(index) ? source.begin + index
                                                              : grouping.points.total);
  slots[slot] = slot;
}

__global__ void mark_runs(Grouping grouping, const std::uint32_t* rows, Run* runs) {
  if (grid_thread() >= grouping.slots()) return;
  const auto i = static_cast<std::uint32_t>(grid_thread());
  const std::uint32_t row = rows[i];
  if (row == grouping.points.total) return;
  if (i == 0 || rows[i - 1] != row) runs[row].begin = i;
  if (i + 1 == grouping.slots() || rows[i + 1] != row) runs[row].end = i + 1;
}

struct SortingLayout {
  SortingLayout(ScratchCutter& cutter, const Grouping& grouping)
      : pairs(cutter, grouping.slots(),
              std::max(1, static_cast<int>(
                              std::bit_width(static_cast<std::uint64_t>(grouping.points.total))))),
        runs(cutter.take<Run>(grouping.points.total)) {}

  PairSort<std::uint32_t> pairs;
  Run* runs;
};

}  // namespace

std::size_t inverse_scratch_bytes(const Grouping& grouping) {
  return counting_warps(grouping) > 0 ? measure<CountingLayout>(grouping)
                                      : measure<SortingLayout>(grouping);
}

InverseIndex invert(const Grouping& grouping, const Cuda& device) {
  if (grouping.points.total == 0) return {};
  ScratchCutter cutter(device.scratch);
  if (const int warps = counting_warps(grouping); warps > 0) {
    const InverseIndex inverse = CountingLayout(cutter, grouping);
    launch(
        device,
        {grouping.points.clouds, warps * kWarpSize, warps * grouping.points.max_size * sizeof(int)},
        count_and_place, grouping, inverse);
    return inverse;
  }
  auto [pairs, runs] = SortingLayout(cutter, grouping);
  fill_bytes(runs, 0, grouping.points.total * sizeof(Run), device.stream);
  const Grid grid = grid_for(pairs.count(), kThreads);
  launch(device, grid, list_slots, grouping, pairs.keys(), pairs.values());
  pairs.sort(device.stream);
  launch(device, grid, mark_runs, grouping, pairs.keys(), runs);
  return {runs, pairs.values()};
}

}  // namespace pith::kernels::cuda
