// Global mean and max pooling, with the argmax, in one read. Blocks reduce chunks of rows, and a
// second kernel merges the chunks of a cloud in a fixed order.

#include <pith/kernels/hybrid_pool.hpp>

#include <algorithm>
#include <bit>
#include <cmath>

#include <pith/kernels/cuda/aligned_vector.cuh>
#include <pith/kernels/cuda/launch.cuh>

namespace pith::kernels {
namespace cuda {
namespace {

constexpr int kThreads = 256;
constexpr int kRowsPerThread = 32;

/// A block takes a chunk of one cloud's rows and a strip of its channels. A thread takes four
/// channels of every `down`-th row of the chunk, whether or not it can move them as one vector, so
/// that the order of a sum does not depend on how the caller's arrays are aligned.
struct Tiling {
  explicit Tiling(const Pooling& pooling) {
    const int columns = ceil_div(pooling.channels, kVectorWidth);
    across = std::min(kWarpSize, static_cast<int>(std::bit_ceil(static_cast<unsigned>(columns))));
    strips = ceil_div(columns, across);
    // Short clouds get smaller blocks, in which each thread still has several rows.
    const auto wanted =
        std::bit_ceil(static_cast<unsigned>(ceil_div(pooling.batch.max_size, kRowsPerThread)));
    down = std::clamp(static_cast<int>(wanted), kWarpSize / across, kThreads / across);
    chunks = std::max(1, ceil_div(pooling.batch.max_size, rows()));
  }

  __host__ __device__ int rows() const { return down * kRowsPerThread; }

  Grid grid(const Pooling& pooling) const {
    return {std::int64_t{pooling.batch.clouds} * chunks * strips, across * down};
  }

  int across;
  int down;
  int strips;
  int chunks;
};

/// The calling thread's share of a Tiling.
struct Tile {
  __device__ Tile(const Pooling& pooling, const Tiling& tiling)
      : cloud(blockIdx.x / tiling.strips / tiling.chunks),
        chunk(blockIdx.x / tiling.strips % tiling.chunks),
        channel((blockIdx.x % tiling.strips * tiling.across + threadIdx.x % tiling.across) *
                kVectorWidth),
        width(min(kVectorWidth, pooling.channels - channel)),
        first_row(chunk * tiling.rows() + threadIdx.x / tiling.across),
        end_row(width > 0 ? min(pooling.batch.size(cloud), (chunk + 1) * tiling.rows()) : 0) {}

  std::int64_t cloud;
  int chunk;
  int channel;
  int width;  ///< Under four in the last column, and at most 0 past it.
  int first_row;
  int end_row;
};

template <typename T>
using Four = AlignedVector<T, kVectorWidth>;

template <bool kWide, typename T>
__device__ Four<T> load(const T* from, int width) {
  if constexpr (kWide) return *as_vectors<kVectorWidth>(from);
  Four<T> four{};
  for (int i = 0; i < kVectorWidth; ++i) {
    if (i < width) four[i] = from[i];
  }
  return four;
}

template <bool kWide>
__device__ void store(float* to, int width, Four<float> four) {
  if constexpr (kWide) {
    *as_vectors<kVectorWidth>(to) = four;
  } else {
    for (int i = 0; i < kVectorWidth; ++i) {
      if (i < width) to[i] = four[i];
    }
  }
}

/// One channel over some rows. The index stays 0 until a value passes minus infinity.
struct Partial {
  float sum;
  float largest;
  std::int32_t index;

  __device__ void merge(const Partial& other) {
    sum += other.sum;
    if (other.largest > largest || (other.largest == largest && other.index < index)) {
      largest = other.largest;
      index = other.index;
    }
  }
};

template <bool kWide>
__global__ void __launch_bounds__(kThreads, 3)
    pool_chunks(HybridPool problem, Tiling tiling, Partial* partials) {
  __shared__ Partial block_partials[kVectorWidth][kThreads];
  const Tile tile(problem, tiling);
  if (tile.chunk > 0 && tile.chunk * tiling.rows() >= problem.batch.size(tile.cloud)) return;

  Partial mine[kVectorWidth];
  for (Partial& partial : mine) partial = {0, -INFINITY, 0};
  const float* column =
      problem.features + problem.batch.begin(tile.cloud) * problem.channels + tile.channel;
#pragma unroll 8
  for (int row = tile.first_row; row < tile.end_row; row += tiling.down) {
    const Four<float> values =
        load<kWide>(column + std::int64_t{row} * problem.channels, tile.width);
    for (int i = 0; i < kVectorWidth; ++i) {
      mine[i].sum += values[i];
      if (values[i] > mine[i].largest) mine[i] = {mine[i].sum, values[i], row};
    }
  }

  for (int i = 0; i < kVectorWidth; ++i) block_partials[i][threadIdx.x] = mine[i];
  for (unsigned half = blockDim.x / 2; half >= tiling.across; half /= 2) {
    __syncthreads();
    if (threadIdx.x >= half) continue;
    for (int i = 0; i < kVectorWidth; ++i)
      block_partials[i][threadIdx.x].merge(block_partials[i][threadIdx.x + half]);
  }
  __syncthreads();

  // A thread to a channel, so that the strip is written in order.
  const int strip = blockIdx.x % tiling.strips * tiling.across * kVectorWidth;
  const int width = min(tiling.across * kVectorWidth, problem.channels - strip);
  for (int c = threadIdx.x; c < width; c += blockDim.x) {
    const Partial result = block_partials[c % kVectorWidth][c / kVectorWidth];
    if (tiling.chunks == 1) {
      problem.finish(tile.cloud, strip + c, result.sum, result.largest, result.index);
    } else {
      const std::int64_t chunk = problem.first_chunk(tile.cloud, tiling.rows()) + tile.chunk;
      partials[chunk * problem.channels + strip + c] = result;
    }
  }
}

__global__ void merge_chunks(HybridPool problem, int rows, const Partial* partials) {
  const std::int64_t cloud = grid_thread() / problem.channels;
  if (cloud >= problem.batch.clouds) return;
  const int channel = static_cast<int>(grid_thread() - cloud * problem.channels);
  partials += problem.first_chunk(cloud, rows) * problem.channels + channel;
  Partial whole = {0, -INFINITY, 0};
  double sum = 0;
  const int chunks = ceil_div(problem.batch.size(cloud), rows);
#pragma unroll 4
  for (int chunk = 0; chunk < chunks; ++chunk) {
    const Partial partial = partials[std::int64_t{chunk} * problem.channels];
    whole.merge(partial);
    sum += partial.sum;
  }
  problem.finish(cloud, channel, sum, whole.largest, whole.index);
}

template <bool kWide>
__global__ void __launch_bounds__(kThreads)
    pool_backward(HybridPoolBackward problem, Tiling tiling) {
  const Tile tile(problem, tiling);
  if (tile.first_row >= tile.end_row) return;
  const float* gradients =
      problem.pooled_gradient + 2 * tile.cloud * problem.channels + tile.channel;
  Four<float> share = load<kWide>(gradients, tile.width);
  const Four<float> of_max = load<kWide>(gradients + problem.channels, tile.width);
  const Four<std::int32_t> argmax =
      load<kWide>(problem.argmax + tile.cloud * problem.channels + tile.channel, tile.width);
  for (int i = 0; i < kVectorWidth; ++i)
    share[i] /= static_cast<float>(problem.batch.size(tile.cloud));

  float* column =
      problem.feature_gradient + problem.batch.begin(tile.cloud) * problem.channels + tile.channel;
  for (int row = tile.first_row; row < tile.end_row; row += tiling.down) {
    Four<float> gradient;
    for (int i = 0; i < kVectorWidth; ++i)
      gradient[i] = argmax[i] == row ? share[i] + of_max[i] : share[i];
    store<kWide>(column + std::int64_t{row} * problem.channels, tile.width, gradient);
  }
}

}  // namespace
}  // namespace cuda

std::size_t scratch_bytes(const HybridPool& problem, const Cuda& /*backend*/) {
  const cuda::Tiling tiling(problem);
  if (tiling.chunks == 1) return 0;
  return problem.chunks(tiling.rows()) * problem.channels * sizeof(cuda::Partial);
}

void run(const HybridPool& problem, const Cuda& backend) {
  using namespace cuda;
  const Tiling tiling(problem);
  auto* partials = reinterpret_cast<Partial*>(backend.scratch);
  const bool wide = can_vectorise(problem.channels, problem.features);
  launch(backend, tiling.grid(problem), wide ? pool_chunks<true> : pool_chunks<false>, problem,
         tiling, partials);
  if (tiling.chunks == 1) return;
  launch(backend, grid_for(std::int64_t{problem.batch.clouds} * problem.channels, kThreads),
         merge_chunks, problem, tiling.rows(), partials);
}

void run(const HybridPoolBackward& problem, const Cuda& backend) {
  using namespace cuda;
  if (problem.batch.total == 0) return;
  const Tiling tiling(problem);
  const bool wide = can_vectorise(problem.channels, problem.pooled_gradient, problem.argmax,
                                  problem.feature_gradient);
  launch(backend, tiling.grid(problem), wide ? pool_backward<true> : pool_backward<false>, problem,
         tiling);
}

}  // namespace pith::kernels
