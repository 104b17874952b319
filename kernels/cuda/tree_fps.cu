// Tree-FPS as a stable partition into strata, followed by ragged FPS over (cloud, stratum). The
// strata's sizes and quotas never leave the device.
#include <pith/kernels/tree_fps.hpp>

#include <algorithm>

#include <pith/kernels/cuda/block_scan.cuh>
#include <pith/kernels/cuda/fps.cuh>
#include <pith/kernels/scratch.hpp>

namespace pith::kernels {
namespace cuda {
namespace {

constexpr int kChunkWarps = 4;
constexpr int kMaxChunks = 256;
constexpr int kMaxBins = kMaxStrata + 1;
constexpr int kSmallStratum = 512;

// A warp takes a chunk, a run of one cloud's points. Each cloud has a bin for each stratum, and a
// last one, with no quota, for its points that are not finite.
struct Partition {
  Partition(ScratchCutter& cutter, const TreeFps& problem)
      : chunk_size(
            std::max(256, round_up(ceil_div(problem.batch.max_size, kMaxChunks), kWarpSize))),
        chunks(std::max(1, ceil_div(problem.batch.max_size, chunk_size))),
        bins(problem.strata + 1) {
    const std::int64_t clouds = problem.batch.clouds;
    const std::int64_t points = problem.batch.total;
    heights = cutter.take<int2>(clouds * chunks);
    cursors = cutter.take<int>(clouds * chunks * bins);
    bin_of = cutter.take<std::uint16_t>(points);
    offsets = cutter.take<std::int64_t>(clouds * bins + 1);
    quotas = cutter.take<std::int32_t>(clouds * bins);
    rows = cutter.take<std::int64_t>(clouds * bins);
    picked = cutter.take<std::int32_t>(clouds);
    xyz = cutter.take<float>(3 * points);
    indices = cutter.take<std::int32_t>(points);
    strata = {xyz, offsets, points, static_cast<std::int32_t>(clouds * bins),
              problem.batch.max_size};
    const bool large = problem.batch.max_size > kResidentLimit;
    fps_scratch = cutter.take<std::byte>(large ? bucketed_fps_bytes(strata) : 0);
  }

  int chunk_size;
  int chunks;
  int bins;
  int2* heights;  // [clouds, chunks]: the least and greatest z, as ordered bits.
  int* cursors;   // [clouds, chunks, bins]: a histogram, and then its sum over earlier chunks.
  std::uint16_t* bin_of;
  std::int64_t* offsets;
  std::int32_t* quotas;
  std::int64_t* rows;
  std::int32_t* picked;
  float* xyz;
  std::int32_t* indices;
  Batch strata;
  std::byte* fps_scratch;
};

// The calling warp's chunk.
struct Chunk {
  __device__ Chunk(const Batch& batch, const Partition& partition)
      : number(grid_thread() / kWarpSize),
        cloud(number / partition.chunks),
        exists(cloud < batch.clouds) {
    if (!exists) return;
    origin = batch.begin(cloud);
    first = static_cast<int>(number % partition.chunks) * partition.chunk_size;
    last = min(first + partition.chunk_size, batch.size(cloud));
  }

  std::int64_t number;
  std::int64_t cloud;
  bool exists;
  std::int64_t origin = 0;
  int first = 0;
  int last = 0;
};

__global__ void measure_heights(const Batch batch, const Partition partition) {
  const Chunk chunk(batch, partition);
  if (!chunk.exists) return;
  int low = INT32_MAX;
  int high = INT32_MIN;
  for (int i = chunk.first + lane_id(); i < chunk.last; i += kWarpSize) {
    const Point p = load_point(batch.points, chunk.origin + i);
    if (!is_finite(p)) continue;
    low = min(low, ordered_bits(p.z));
    high = max(high, ordered_bits(p.z));
  }
  const int2 range = {warp_min(low), warp_max(high)};
  if (lane_id() == 0) partition.heights[chunk.number] = range;
}

__global__ void count_strata(const Batch batch, const Partition partition) {
  __shared__ int histograms[kChunkWarps][kMaxBins];
  const Chunk chunk(batch, partition);
  if (!chunk.exists) return;

  int2 range = {INT32_MAX, INT32_MIN};
  for (int c = lane_id(); c < partition.chunks; c += kWarpSize) {
    const int2 other = partition.heights[chunk.cloud * partition.chunks + c];
    range = {min(range.x, other.x), max(range.y, other.y)};
  }
  const double low = from_ordered_bits(warp_min(range.x));
  const double high = from_ordered_bits(warp_max(range.y));
  const double span = high > low ? high - low : 1;
  const int strata = partition.bins - 1;

  int* histogram = histograms[warp_id()];
  for (int bin = lane_id(); bin < partition.bins; bin += kWarpSize) histogram[bin] = 0;
  __syncwarp();
  for (int i = chunk.first + lane_id(); i < chunk.last; i += kWarpSize) {
    const Point p = load_point(batch.points, chunk.origin + i);
    const int bin =
        is_finite(p) ? min(strata - 1, static_cast<int>((p.z - low) * strata / span)) : strata;
    partition.bin_of[chunk.origin + i] = bin;
    atomicAdd(&histogram[bin], 1);
  }
  __syncwarp();
  for (int bin = lane_id(); bin < partition.bins; bin += kWarpSize) {
    partition.cursors[chunk.number * partition.bins + bin] = histogram[bin];
  }
}

// The calling thread's stratum's quota, given its points. The whole block calls it.
//
// The paper's loop removes picks one at a time from the quota most above its share. No quota is a
// whole pick above its share, so none loses two, and a stratum's rank says whether it loses one.
__device__ int share_quota(const TreeFps& problem, int unpicked) {
  __shared__ double weights[kMaxStrata];
  __shared__ double surpluses[kMaxStrata];
  __shared__ int grants[kMaxStrata];
  const int own = threadIdx.x;
  const bool is_stratum = own < problem.strata;
  int quota = 0;
  for (int left = problem.count; left > 0;) {
    const double weight = problem.weight(unpicked);
    if (is_stratum) weights[own] = weight;
    if (!__syncthreads_or(unpicked > 0)) break;

    // Every thread adds from the bottom: a parallel sum would round differently from the CPU's.
    double total_weight = 0;
    for (int s = 0; s < problem.strata; ++s) total_weight += weights[s];
    const double share = left * weight / total_weight;
    int granted = min(unpicked, __double2int_ru(share));
    const double surplus = granted - share;
    if (is_stratum) {
      grants[own] = granted;
      surpluses[own] = surplus;
    }
    __syncthreads();

    int rank = 0;
    for (int s = 0; s < problem.strata; ++s) {
      left -= grants[s];
      rank += surpluses[s] > surplus || (surpluses[s] == surplus && s > own);
    }
    if (rank < -left) --granted;
    quota += granted;
    unpicked -= granted;
  }
  return quota;
}

// A block for each cloud, and a thread for each bin.
__global__ void plan_strata(const TreeFps problem, const Partition partition) {
  __shared__ int warp_totals[2][ceil_div(kMaxBins, kWarpSize)];
  const std::int64_t cloud = blockIdx.x;
  const int bin = threadIdx.x;
  int size = 0;
  for (int c = 0; bin < partition.bins && c < partition.chunks; ++c) {
    int& cursor = partition.cursors[(cloud * partition.chunks + c) * partition.bins + bin];
    const int in_chunk = cursor;
    cursor = size;
    size += in_chunk;
  }
  const int quota = share_quota(problem, bin < problem.strata ? size : 0);
  const int first_point = block_exclusive_sum(size, warp_totals[0]);
  const int first_pick = block_exclusive_sum(quota, warp_totals[1]);
  if (bin >= partition.bins) return;

  const std::int64_t segment = cloud * partition.bins + bin;
  partition.offsets[segment] = problem.batch.begin(cloud) + first_point;
  partition.quotas[segment] = quota;
  partition.rows[segment] = cloud * problem.count + first_pick;
  if (bin == problem.strata) partition.picked[cloud] = first_pick;
  if (segment + 1 == partition.strata.clouds) partition.offsets[segment + 1] = problem.batch.total;
}

// Stable, so that position within a stratum breaks ties as the index does.
__global__ void scatter_strata(const Batch batch, const Partition partition) {
  __shared__ int all_cursors[kChunkWarps][kMaxBins];
  const Chunk chunk(batch, partition);
  if (!chunk.exists) return;

  int* cursors = all_cursors[warp_id()];
  for (int bin = lane_id(); bin < partition.bins; bin += kWarpSize) {
    const std::int64_t offset =
        partition.offsets[chunk.cloud * partition.bins + bin] - chunk.origin;
    cursors[bin] =
        static_cast<int>(offset) + partition.cursors[chunk.number * partition.bins + bin];
  }
  for (int i = chunk.first + lane_id(); i - lane_id() < chunk.last; i += kWarpSize) {
    __syncwarp();
    const bool has_point = i < chunk.last;
    const int bin = has_point ? partition.bin_of[chunk.origin + i] : -1;
    const unsigned peers = __match_any_sync(kFullWarp, bin);
    const int rank = __popc(peers & lanes_below());
    int base = 0;
    if (has_point && rank == 0) {
      base = cursors[bin];
      cursors[bin] = base + __popc(peers);
    }
    const std::int64_t to = chunk.origin + __shfl_sync(kFullWarp, base, __ffs(peers) - 1) + rank;
    if (has_point) {
      reinterpret_cast<Point*>(partition.xyz)[to] = load_point(batch.points, chunk.origin + i);
      partition.indices[to] = i;
    }
  }
}

__global__ void pad_trees(const TreeFps problem, const std::int32_t* picked) {
  pad_picks(problem.indices + std::int64_t{blockIdx.x} * problem.count, picked[blockIdx.x],
            problem.repeat ? problem.count : 0, problem.count);
}

// The host knows only that no stratum is larger than its cloud, so each kernel that could be needed
// is launched over all of them, and a block leaves at once if its stratum is of another size.
void sample_strata(const TreeFps& problem, const Partition& partition, Cuda device) {
  Segments segments{.fps = {.batch = partition.strata,
                            .count = problem.count,
                            .counts = partition.quotas,
                            .indices = problem.indices},
                    .rows = partition.rows,
                    .indices = partition.indices,
                    .most_size = 0};
  device.scratch = partition.fps_scratch;
  for (const int limit : {kSmallStratum, 4 * kSmallStratum, kResidentLimit, INT32_MAX}) {
    if (segments.most_size == problem.batch.max_size) break;
    segments.least_size = segments.most_size + 1;
    segments.most_size = std::min(limit, problem.batch.max_size);
    (limit <= kResidentLimit ? launch_resident_fps : launch_bucketed_fps)(segments, device);
  }
}

}  // namespace
}  // namespace cuda

std::size_t scratch_bytes(const TreeFps& problem, const Cuda& /*backend*/) {
  return problem.batch.clouds > 0 ? measure<cuda::Partition>(problem) : 0;
}

void run(const TreeFps& problem, const Cuda& backend) {
  using namespace cuda;
  const Batch& batch = problem.batch;
  if (batch.max_size == 0) {
    return fill_bytes(problem.indices, 0xFF, sizeof(std::int32_t) * batch.clouds * problem.count,
                      backend.stream);
  }
  ScratchCutter cutter(backend.scratch);
  const Partition partition(cutter, problem);
  const Grid by_chunk =
      grid_for(std::int64_t{batch.clouds} * partition.chunks * kWarpSize, kChunkWarps * kWarpSize);
  launch(backend, by_chunk, measure_heights, batch, partition);
  launch(backend, by_chunk, count_strata, batch, partition);
  launch(backend, {batch.clouds, round_up(partition.bins, kWarpSize)}, plan_strata, problem,
         partition);
  launch(backend, by_chunk, scatter_strata, batch, partition);
  sample_strata(problem, partition, backend);
  launch(backend, {batch.clouds, 256}, pad_trees, problem, partition.picked);
}

}  // namespace pith::kernels
