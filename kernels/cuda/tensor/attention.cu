// Attention inside clusters of tokens, the clustering itself, and the backward pass.
//
// A block takes one group of tokens to sort, or one cluster to attend in. Tokens stay where they
// are in memory: the order only says which rows to read, so nothing is permuted or put back.

#include <pith/kernels/tensor/attention.hpp>

#include <algorithm>
#include <bit>

#include <pith/kernels/cuda/warp.cuh>

namespace pith::kernels::tensor {
namespace {

using namespace cuda;

constexpr int kMostThreads = 256;

__global__ void __launch_bounds__(kMostThreads) init_order(const ClusterTokens p) {
  const std::int64_t i = grid_thread();
  if (i < p.tokens.lists() * p.tokens.length) p.order[i] = static_cast<int>(i % p.tokens.length);
}

/// Batcher's bitonic network. `size` is a power of two.
__device__ void sort_keys(std::uint64_t* keys, int size) {
  for (int run = 2; run <= size; run *= 2) {
    for (int gap = run / 2; gap > 0; gap /= 2) {
      __syncthreads();
      for (int pair = threadIdx.x; pair < size / 2; pair += blockDim.x) {
        const int low = 2 * pair - (pair & (gap - 1));
        const std::uint64_t a = keys[low];
        const std::uint64_t b = keys[low + gap];
        if ((a > b) == ((low & run) == 0)) {
          keys[low] = b;
          keys[low + gap] = a;
        }
      }
    }
  }
  __syncthreads();
}

/// Narrow heads leave threads over, so each centroid's sum is cut into this many slices of rows.
__host__ __device__ int centroid_slices(int threads, int head_width) {
  return threads > 2 * head_width ? threads / (2 * head_width) : 1;
}

__global__ void __launch_bounds__(kMostThreads)
    bisect_groups(const ClusterTokens p, int size, int padded_size) {
  extern __shared__ std::uint64_t keys[];
  float* centroids = reinterpret_cast<float*>(keys + padded_size);  // [slices, 2, d]
  const Tokens& tokens = p.tokens;
  const int d = tokens.head_width;
  std::int32_t* group = p.order + std::int64_t{blockIdx.x} * size;
  const float* queries = tokens.qkv + tokens.origin(blockIdx.x / (tokens.length / size), 3);
  const std::int64_t stride = 3 * tokens.width();

  const int slices = centroid_slices(blockDim.x, d);
  for (int t = threadIdx.x; t < slices * 2 * d; t += blockDim.x) {
    const std::int32_t* half = group + t / d % 2 * (size / 2);
    float sum = 0;
    for (int i = t / (2 * d); i < size / 2; i += slices) sum += queries[half[i] * stride + t % d];
    centroids[t] = sum;
  }
  __syncthreads();
  for (int t = threadIdx.x; t < 2 * d; t += blockDim.x) {
    for (int slice = 1; slice < slices; ++slice) centroids[t] += centroids[slice * 2 * d + t];
  }
  __syncthreads();

  float first_squares = 0;
  float second_squares = 0;
  for (int c = lane_id(); c < d; c += kWarpSize) {
    first_squares = fmaf(centroids[c], centroids[c], first_squares);
    second_squares = fmaf(centroids[d + c], centroids[d + c], second_squares);
  }
  const float first_scale = inverse_length(warp_sum(first_squares));
  const float second_scale = inverse_length(warp_sum(second_squares));

  for (int i = threadIdx.x; i < padded_size; i += blockDim.x) {
    keys[i] = ~std::uint64_t{0};
    if (i >= size) continue;
    const float* query = queries + group[i] * stride;
    float3 dots{};
    for (int c = 0; c < d; ++c) {
      const float q = query[c];
      dots = {fmaf(q, centroids[c], dots.x), fmaf(q, centroids[d + c], dots.y), fmaf(q, q, dots.z)};
    }
    const float scale = inverse_length(dots.z);
    const float key = affinity(dots.x * scale * first_scale, dots.y * scale * second_scale);
    // Non-negative floats order like their bits. The position breaks ties; the low bits hold the
    // token.
    keys[i] = std::uint64_t{__float_as_uint(key)} << 32 | i << 16 | group[i];
  }
  sort_keys(keys, padded_size);
  for (int i = threadIdx.x; i < size; i += blockDim.x) group[i] = keys[i] & 0xFFFF;
}

/// The block's cluster, as rows of a matrix.
template <typename T>
struct ClusterRows {
  __device__ ClusterRows(const Tokens& tokens, const std::int32_t* all, T* matrix, int parts,
                         int part)
      : order(all + std::int64_t{blockIdx.x} * tokens.cluster),
        origin(matrix + tokens.origin(blockIdx.x / (tokens.length / tokens.cluster), parts) +
               part * tokens.width()),
        stride(parts * tokens.width()) {}

  __device__ T* operator[](int i) const { return origin + order[i] * stride; }

  const std::int32_t* order;
  T* origin;
  std::int64_t stride;
};

constexpr int kTile = 16;
constexpr int kTileStride = kTile + 1;  // Odd, so that a column of a tile is spread over the banks.

std::size_t shared_bytes_for(const Tokens& tokens) {
  return tokens.cluster * (tokens.cluster + 2 * kTileStride) * sizeof(float);
}

/// pairs[i][j] = a[i] . b[j]. Channels pass through shared memory a tile at a time, which turns
/// n * n strided reads into 2 n coalesced reads.
__device__ void pairwise_dots(ClusterRows<const float> a, ClusterRows<const float> b, int n, int d,
                              float* pairs) {
  float* a_tile = pairs + n * n;
  float* b_tile = a_tile + n * kTileStride;
  for (int first = 0; first < d; first += kTile) {
    for (int t = threadIdx.x; t < n * kTile; t += blockDim.x) {
      const int i = t / kTile;
      const int c = first + t % kTile;
      a_tile[i * kTileStride + t % kTile] = c < d ? a[i][c] : 0;
      b_tile[i * kTileStride + t % kTile] = c < d ? b[i][c] : 0;
    }
    __syncthreads();
    for (int t = threadIdx.x; t < n * n; t += blockDim.x) {
      const float* left = a_tile + t / n * kTileStride;
      const float* right = b_tile + t % n * kTileStride;
      float sum = first == 0 ? 0 : pairs[t];
#pragma unroll
      for (int c = 0; c < kTile; ++c) sum = fmaf(left[c], right[c], sum);
      pairs[t] = sum;
    }
    __syncthreads();
  }
}

/// out[i] = sum over j of weights[i][j] * rows[j], or of weights[j][i] * rows[j].
template <bool kTransposed>
__device__ void weighted_row_sums(const float* weights, ClusterRows<const float> rows, int n, int d,
                                  ClusterRows<float> out) {
  for (int t = threadIdx.x; t < n * d; t += blockDim.x) {
    const int i = t / d;
    float sum = 0;
#pragma unroll 4
    for (int j = 0; j < n; ++j) {
      sum = fmaf(weights[kTransposed ? j * n + i : i * n + j], rows[j][t % d], sum);
    }
    out[i][t % d] = sum;
  }
}

__global__ void __launch_bounds__(kMostThreads) attend_clusters(const Attend p) {
  extern __shared__ float scores[];
  const Tokens& tokens = p.tokens;
  const int n = tokens.cluster;
  const auto input = [&](int part) { return ClusterRows(tokens, p.order, tokens.qkv, 3, part); };
  pairwise_dots(input(0), input(1), n, tokens.head_width, scores);

  float* weights = p.weights + std::int64_t{blockIdx.x} * n * n;  // [query, key]
  for (int i = warp_id(); i < n; i += blockDim.x / kWarpSize) {
    float* row = scores + i * n;
    float top = -INFINITY;
    for (int j = lane_id(); j < n; j += kWarpSize) top = fmaxf(top, row[j]);
    top = from_ordered_bits(warp_max(ordered_bits(top)));
    float total = 0;
    for (int j = lane_id(); j < n; j += kWarpSize) {
      total += row[j] = expf((row[j] - top) * tokens.score_scale());
    }
    total = warp_sum(total);
    for (int j = lane_id(); j < n; j += kWarpSize) weights[i * n + j] = row[j] /= total;
  }
  __syncthreads();
  weighted_row_sums<false>(scores, input(2), n, tokens.head_width,
                           ClusterRows(tokens, p.order, p.out, 1, 0));
}

__global__ void __launch_bounds__(kMostThreads) attend_clusters_backward(const AttendGradient p) {
  extern __shared__ float dscores[];
  const Tokens& tokens = p.tokens;
  const int n = tokens.cluster;
  const int d = tokens.head_width;
  const auto input = [&](int part) { return ClusterRows(tokens, p.order, tokens.qkv, 3, part); };
  const auto output = [&](int part) { return ClusterRows(tokens, p.order, p.dqkv, 3, part); };
  const ClusterRows dout(tokens, p.order, p.dout, 1, 0);
  const float* weights = p.weights + std::int64_t{blockIdx.x} * n * n;
  weighted_row_sums<true>(weights, dout, n, d, output(2));

  pairwise_dots(dout, input(2), n, d, dscores);
  for (int i = warp_id(); i < n; i += blockDim.x / kWarpSize) {
    float* row = dscores + i * n;
    const float* w = weights + i * n;
    float expected = 0;
    for (int j = lane_id(); j < n; j += kWarpSize) expected = fmaf(w[j], row[j], expected);
    expected = warp_sum(expected);
    for (int j = lane_id(); j < n; j += kWarpSize) {
      row[j] = w[j] * (row[j] - expected) * tokens.score_scale();
    }
  }
  __syncthreads();
  weighted_row_sums<false>(dscores, input(1), n, d, output(0));
  weighted_row_sums<true>(dscores, input(0), n, d, output(1));
}

int threads_for(int items) { return std::min(round_up(items, kWarpSize), kMostThreads); }

Grid block_for_each_cluster(const Tokens& tokens) {
  return {tokens.clusters(),
          threads_for(tokens.cluster * std::max(tokens.cluster, tokens.head_width)),
          shared_bytes_for(tokens)};
}

}  // namespace

void run(const ClusterTokens& problem, const Cuda& backend) {
  const Tokens& tokens = problem.tokens;
  launch(backend, grid_for(tokens.lists() * tokens.length, kMostThreads), init_order, problem);
  for (int size = tokens.length; size > tokens.cluster; size /= 2) {
    const auto padded_size = static_cast<int>(std::bit_ceil(static_cast<unsigned>(size)));
    const int threads = threads_for(std::max(size, 2 * tokens.head_width));
    const int centroid_floats = centroid_slices(threads, tokens.head_width) * 2 * tokens.head_width;
    const Grid grid{tokens.lists() * (tokens.length / size), threads,
                    padded_size * sizeof(std::uint64_t) + centroid_floats * sizeof(float)};
    launch(backend, grid, bisect_groups, problem, size, padded_size);
  }
}

void run(const Attend& problem, const Cuda& backend) {
  launch(backend, block_for_each_cluster(problem.tokens), attend_clusters, problem);
}

void run(const AttendGradient& problem, const Cuda& backend) {
  launch(backend, block_for_each_cluster(problem.tokens), attend_clusters_backward, problem);
}

}  // namespace pith::kernels::tensor
