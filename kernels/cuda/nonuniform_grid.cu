// Non-uniform grid sampling: builds a k-d tree with one launch for each level and a block for each
// box. Neither a cut nor a pick depends on the order of a box's points, so a cut is a radix select
// and an unordered partition, with no sort.

#include <pith/kernels/nonuniform_grid.hpp>

#include <algorithm>
#include <bit>

#include <pith/kernels/cuda/block_compaction.cuh>
#include <pith/kernels/cuda/bounding_box.cuh>
#include <pith/kernels/cuda/launch.cuh>
#include <pith/kernels/grid_plan.hpp>
#include <pith/kernels/scratch.hpp>

namespace pith::kernels {
namespace cuda {
namespace {

constexpr int kMostThreads = 1024;
constexpr int kDigitBits = 8;
constexpr int kDigits = 1 << kDigitBits;

struct Tree {
  Tree(ScratchCutter& cutter, const NonuniformGrid& problem) {
    const std::int32_t wanted = problem.ngfps_count > 0 ? problem.ngfps_count : problem.count;
    depth = std::countr_zero(
        std::bit_ceil(static_cast<unsigned>(std::min(wanted, problem.batch.max_size))));
    plans = cutter.take<GridPlan>(problem.batch.clouds);
    boxes = cutter.take<GridBox>(std::int64_t{problem.batch.clouds} << depth);
    order = cutter.take<std::int32_t>(problem.batch.total);
    next_order = cutter.take<std::int32_t>(problem.batch.total);
  }

  int depth;  ///< No box of this level has a quota above 1.
  GridPlan* plans;
  GridBox* boxes;  ///< A box is stored at its first leaf, so its lower half replaces it.
  std::int32_t* order;
  std::int32_t* next_order;
};

__global__ void __launch_bounds__(kMostThreads) init_roots(NonuniformGrid problem, Tree tree) {
  const std::int64_t cloud = blockIdx.x;
  const float* xyz = problem.batch.xyz(cloud);
  const std::int32_t size = problem.batch.size(cloud);
  std::int32_t* order = tree.order + problem.batch.begin(cloud);
  BlockCompaction finite;
  for (std::int32_t first = 0; first < size; first += blockDim.x) {
    const std::int32_t i = first + threadIdx.x;
    const bool usable = i < size && is_finite(load_point(xyz, i));
    const std::int32_t place = finite.append(usable);
    if (usable) order[place] = i;
  }
  const BoundingBox bounds = block_bounding_box(xyz, size);
  const GridPlan plan(problem, finite.size);
  if (threadIdx.x == 0) {
    tree.plans[cloud] = plan;
    tree.boxes[cloud << tree.depth] = {0, finite.size, 0, plan.keeps_all() ? 0 : plan.picks(),
                                       bounds};
  }
  if (!plan.keeps_all()) return;
  for (std::int32_t i = threadIdx.x; i < finite.size; i += blockDim.x)
    problem.indices_of(cloud)[i] = order[i];
}

/// Ranks a box's points by coordinate and then index, in as few bits as its bounds allow.
struct Keys {
  __device__ Keys(const Batch& batch, std::int64_t cloud, const BoundingBox& bounds, int axis)
      : coordinates(batch.xyz(cloud) + axis) {
    index_bits = 32 - __clz(batch.size(cloud));
    const auto along = [&](const float* corner) {
      return coordinate_key(axis == 0 ? corner[0] : axis == 1 ? corner[1] : corner[2]);
    };
    least = along(bounds.low);
    bits = 32 - __clz(along(bounds.high) - least) + index_bits;
  }

  __device__ float coordinate(std::int32_t index) const {
    return coordinates[3 * std::int64_t{index}];
  }
  __device__ std::uint64_t operator()(std::int32_t index) const {
    return std::uint64_t{coordinate_key(coordinate(index)) - least} << index_bits | index;
  }

  const float* coordinates;
  int index_bits;
  int bits;
  std::uint32_t least;
};

/// A value that exactly `rank` of the keys are below. It stops at the first digit that has a
/// bucket's edge at the rank, which takes two or three passes unless coordinates tie.
__device__ std::uint64_t radix_select(const Keys& keys, const std::int32_t* points,
                                      std::int32_t size, std::int32_t rank) {
  __shared__ int histogram[kDigits];
  __shared__ int chosen_digit;
  __shared__ int rank_in_digit;
  std::uint64_t threshold = 0;
  for (int bits = keys.bits; rank > 0;) {
    const int shift = max(0, bits - kDigitBits);
    for (int digit = threadIdx.x; digit < kDigits; digit += blockDim.x) histogram[digit] = 0;
    __syncthreads();
    for (std::int32_t i = threadIdx.x; i < size; i += blockDim.x) {
      const std::uint64_t excess = keys(points[i]) - threshold;  // Huge for a key below.
      if (excess >> bits == 0) atomicAdd(histogram + (excess >> shift), 1);
    }
    __syncthreads();
    if (warp_id() == 0) {
      constexpr int kDigitsPerLane = kDigits / kWarpSize;
      int own = 0;
      for (int d = 0; d < kDigitsPerLane; ++d) own += histogram[lane_id() * kDigitsPerLane + d];
      int left = rank - (warp_inclusive_sum(own) - own);
      if (left >= 0 && left < own) {
        int digit = lane_id() * kDigitsPerLane;
        for (; left >= histogram[digit]; ++digit) left -= histogram[digit];
        chosen_digit = digit;
        rank_in_digit = left;
      }
    }
    __syncthreads();
    threshold += std::uint64_t(chosen_digit) << shift;
    rank = rank_in_digit;
    bits = shift;
  }
  return threshold;
}

/// Moves the points to `partitioned`, the lower half first. Returns where the upper half begins.
__device__ float partition(const Keys& keys, const std::int32_t* points, std::int32_t size,
                           std::int32_t lower_size, std::int32_t* partitioned) {
  __shared__ int ends[2];
  __shared__ int position;
  if (threadIdx.x == 0) {
    ends[0] = 0;
    ends[1] = lower_size;
    position = INT32_MAX;
  }
  const std::uint64_t threshold = radix_select(keys, points, size, lower_size);
  float least = INFINITY;
  for (std::int32_t first = 0; first < size; first += blockDim.x) {
    const std::int32_t i = first + threadIdx.x;
    const std::int32_t index = i < size ? points[i] : 0;
    const int half = i < size ? keys(index) >= threshold : -1;
    if (half == 1) least = fminf(least, keys.coordinate(index));
    // A warp reserves room for all its points at once, and so writes them side by side.
    for (int h = 0; h < 2; ++h) {
      const unsigned members = __ballot_sync(kFullWarp, half == h);
      const int start =
          __shfl_sync(kFullWarp, lane_id() == 0 ? atomicAdd(ends + h, __popc(members)) : 0, 0);
      if (half == h) partitioned[start + __popc(members & lanes_below())] = index;
    }
  }
  const int warps_least = warp_min(ordered_bits(least));
  if (lane_id() == 0) atomicMin(&position, warps_least);
  __syncthreads();
  return from_ordered_bits(position);
}

/// A box's random pick: its point with the lowest random_key(). One warp calls it.
__device__ std::int32_t draw(const Random& random, const std::int32_t* points, std::int32_t size) {
  std::uint64_t lowest = UINT64_MAX;
  for (std::int32_t i = lane_id(); i < size; i += kWarpSize)
    lowest = min(lowest, random_key(random, points[i]));
  return static_cast<std::int32_t>(
      warp_reduce(lowest, [](std::uint64_t a, std::uint64_t b) { return min(a, b); }));
}

__global__ void __launch_bounds__(kMostThreads)
    cut_level(NonuniformGrid problem, Tree tree, int level) {
  const std::int64_t cloud = blockIdx.x >> level;
  const std::int64_t leaves = std::int64_t{1} << (tree.depth - level);
  GridBox* place = tree.boxes + blockIdx.x * leaves;
  GridBox box = *place;
  GridBox upper{};
  __syncthreads();
  const std::int64_t begin = problem.batch.begin(cloud) + box.begin;
  if (box.quota > 1) {
    const GridPlan plan = tree.plans[cloud];
    const int axis = longest_axis(box.bounds);
    const Keys keys(problem.batch, cloud, box.bounds, axis);
    upper = plan.cut(box, axis,
                     partition(keys, tree.order + begin, box.size, plan.lower_size(box),
                               tree.next_order + begin));
  } else if (box.quota == 1 && warp_id() == 0) {
    const std::int32_t pick = draw(problem.random(cloud), tree.order + begin, box.size);
    if (lane_id() == 0) problem.indices_of(cloud)[box.row] = pick;
    box.quota = 0;
  }
  if (threadIdx.x != 0 || leaves == 1) return;
  place[0] = box;
  place[leaves / 2] = upper;
}

__global__ void pad(NonuniformGrid problem, const GridPlan* plans) {
  problem.pad(blockIdx.x, plans[blockIdx.x].picks(), threadIdx.x, blockDim.x);
}

/// About four points a thread.
int threads_for(std::int32_t points) {
  return std::clamp(round_up(points / 4, kWarpSize), kWarpSize, kMostThreads);
}

}  // namespace
}  // namespace cuda

std::size_t scratch_bytes(const NonuniformGrid& problem, const Cuda& /*backend*/) {
  return measure<cuda::Tree>(problem);
}

void run(const NonuniformGrid& problem, const Cuda& backend) {
  using namespace cuda;
  const Batch& batch = problem.batch;
  ScratchCutter cutter(backend.scratch);
  Tree tree(cutter, problem);
  launch(backend, {batch.clouds, threads_for(batch.max_size)}, init_roots, problem, tree);
  for (int level = 0; level <= tree.depth; ++level) {
    launch(backend, {std::int64_t{batch.clouds} << level, threads_for(batch.max_size >> level)},
           cut_level, problem, tree, level);
    std::swap(tree.order, tree.next_order);
  }
  launch(backend, {batch.clouds, threads_for(problem.count)}, pad, problem, tree.plans);
}

}  // namespace pith::kernels
