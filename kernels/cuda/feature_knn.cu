// Brute-force kNN in feature space.
//
// Distances are tiled like a matrix product, but summed from differences: |a|² + |b|² - 2ab would
// round differently on each back end, and cancels for just the pairs that matter. They go straight
// from registers into the top-k selection, so no distance matrix is ever stored.
#include <pith/kernels/cuda/launch.cuh>
#include <pith/kernels/cuda/warp_top_k.cuh>
#include <pith/kernels/knn.hpp>
#include <pith/kernels/tiling.hpp>

namespace pith::kernels {
namespace cuda {
namespace {

constexpr int kTileShift = 6;
constexpr int kTile = 1 << kTileShift;  // Queries, and candidates.
constexpr int kChannels = kWarpSize;
constexpr int kWarpQueries = 4;
constexpr int kLaneCandidates = kTile / kWarpSize;
constexpr int kWarps = kTile / kWarpQueries;
constexpr int kThreads = kWarps * kWarpSize;

/// Some channels of a tile's points. Four words of padding let eight lanes read 16 bytes each of
/// consecutive rows without bank conflicts.
struct SharedTile {
  alignas(16) float values[kTile][kChannels + 4];

  /// Channels past the last are 0, which leaves a sum unchanged. Points past the last are NaN.
  __device__ void load(const FeatureKnn& problem, std::int32_t cloud, std::int32_t first_point,
                       int first_channel) {
    const float* rows = problem.features + problem.batch.begin(cloud) * problem.channels;
    const std::int32_t size = problem.batch.size(cloud);
    const int channel = first_channel + lane_id();
    for (int i = warp_id(); i < kTile; i += kWarps) {
      const std::int64_t point = first_point + i;
      const float absent = point < size ? 0 : NAN;
      values[i][lane_id()] = point < size && channel < problem.channels
                                 ? rows[point * problem.channels + channel]
                                 : absent;
    }
  }

  [[nodiscard]] __device__ float4 four(int point, int channel) const {
    return *reinterpret_cast<const float4*>(&values[point][channel]);
  }
};

__device__ float add_squares(float sum, float4 a, float4 b) {
  const auto add = [&](float difference) { sum = __fmaf_rn(difference, difference, sum); };
  add(a.x - b.x);
  add(a.y - b.y);
  add(a.z - b.z);
  add(a.w - b.w);
  return sum;
}

using Sums = float[kWarpQueries][kLaneCandidates];

__device__ void accumulate(const SharedTile& queries, const SharedTile& candidates, int channels,
                           Sums& sums) {
  for (int channel = 0; channel < channels; channel += 4) {
    float4 mine[kLaneCandidates];
#pragma unroll
    for (int c = 0; c < kLaneCandidates; ++c) {
      mine[c] = candidates.four(c * kWarpSize + lane_id(), channel);
    }
#pragma unroll
    for (int q = 0; q < kWarpQueries; ++q) {
      const float4 query = queries.four(warp_id() * kWarpQueries + q, channel);
#pragma unroll
      for (int c = 0; c < kLaneCandidates; ++c)
        sums[q][c] = add_squares(sums[q][c], mine[c], query);
    }
  }
}

__global__ void __launch_bounds__(kThreads, 1) find_nearest_features(FeatureKnn problem) {
  __shared__ SharedTile queries;
  __shared__ SharedTile candidates;
  const Tile tile = Tiling{problem.batch, kTileShift}[blockIdx.x];
  if (tile.size == 0) return;
  const std::int32_t size = problem.batch.size(tile.cloud);
  const int first_query = warp_id() * kWarpQueries;
  const std::int64_t first_row = problem.batch.begin(tile.cloud) + tile.start + first_query;

  const SortKey limit = key_of(INFINITY, 0);
  WarpTopK top_k[kWarpQueries];
#pragma unroll
  for (WarpTopK& each : top_k) each = WarpTopK(problem.rows.k, limit);

  for (int first_slot = 0; first_slot < problem.rows.k; first_slot += kWarpSize) {
    for (std::int32_t start = 0; start < size && first_slot < size; start += kTile) {
      Sums sums = {};
      for (int channel = 0; channel < problem.channels; channel += kChannels) {
        __syncthreads();
        queries.load(problem, tile.cloud, tile.start, channel);
        candidates.load(problem, tile.cloud, start, channel);
        __syncthreads();
        accumulate(queries, candidates, min(kChannels, problem.channels - channel), sums);
      }
#pragma unroll
      for (int i = 0; i < kWarpQueries * kLaneCandidates; ++i) {
        const int q = i / kLaneCandidates;
        const int c = i % kLaneCandidates;
        top_k[q].add(key_of(sums[q][c], start + c * kWarpSize + lane_id()));
      }
    }
#pragma unroll
    for (int q = 0; q < kWarpQueries; ++q) {
      const SortKey key = top_k[q].lane_key();
      if (first_query + q < tile.size) {
        write_neighbour(problem.rows, first_row + q, first_slot + lane_id(), key, key < limit);
      }
      top_k[q].next_32(limit);
    }
  }
}

}  // namespace
}  // namespace cuda

std::size_t scratch_bytes(const FeatureKnn& /*problem*/, const Cuda& /*backend*/) { return 0; }

void run(const FeatureKnn& problem, const Cuda& backend) {
  using namespace cuda;
  launch(backend, {Tiling{problem.batch, kTileShift}.count(), kThreads}, find_nearest_features,
         problem);
}

}  // namespace pith::kernels
