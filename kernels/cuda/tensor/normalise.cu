// Batch norm fused with its gather, activation and pooling, and the backward pass.
//
// A thread takes one column of a group of rows. Neighbouring lanes take neighbouring columns, so
// even a gathered row is one coalesced read, and pooling over the group stays in registers.

#include <pith/kernels/tensor/normalise.hpp>

#include <algorithm>

#include <pith/kernels/cuda/warp.cuh>
#include <pith/kernels/scratch.hpp>

namespace pith::kernels::tensor {
namespace {

using namespace cuda;

constexpr int kWarps = 8;
constexpr int kThreads = kWarps * kWarpSize;

/// Column sums take two launches: blocks sum chunks of rows, and a warp adds up each column's
/// chunks. Atomics would do it in one, in an order that changes from run to run.
struct Chunks {
  Chunks(ScratchCutter& cutter, const Rows& x)
      : tiles(ceil_div(x.width, kWarpSize)),
        count(static_cast<int>(std::min<std::int64_t>(ceil_div<std::int64_t>(x.groups(), kWarps),
                                                      ceil_div(1024, tiles)))),
        sums(cutter.take<float2>(std::int64_t{count} * x.width)),
        gradient_means(cutter.take<float>(2 * x.width)) {}

  int tiles;
  int count;
  float2* sums;  ///< [width, count]
  float* gradient_means;
};

__device__ float2 sum_group(const ColumnMoments& p, std::int64_t index, int column) {
  const float pivot = RowGroup(p.x, 0).at(0, column);
  const RowGroup group(p.x, index);
  float2 sums{};
#pragma unroll 4
  for (int j = 0; j < group.size; ++j) {
    const float offset = group.at(j, column) - pivot;
    sums = {sums.x + offset, fmaf(offset, offset, sums.y)};
  }
  return sums;
}

__device__ float2 sum_group(const NormaliseGradient& p, std::int64_t index, int column) {
  const ColumnTransform f(p.transform, column);
  const RowGroup group(p.x, index);
  float2 sums{};
#pragma unroll 4
  for (int j = 0; j < group.size; ++j) {
    const float x = group.at(j, column);
    const float g = p.upstream(index, j, column) * f(x, group.offset(j)).derivative;
    sums = {sums.x + g, fmaf(g, f.standard(x), sums.y)};
  }
  return sums;
}

template <typename Problem>
__global__ void __launch_bounds__(kThreads, 3) sum_chunks(const Problem p, const Chunks chunks) {
  __shared__ float2 warp_sums[kWarps][kWarpSize];
  const int chunk = blockIdx.x / chunks.tiles;
  const int column = blockIdx.x % chunks.tiles * kWarpSize + lane_id();
  const std::int64_t groups = column < p.x.width ? p.x.groups() : 0;
  float2 total{};
  for (std::int64_t i = chunk * kWarps + warp_id(); i < groups; i += chunks.count * kWarps) {
    const float2 sums = sum_group(p, i, column);
    total = {total.x + sums.x, total.y + sums.y};
  }
  warp_sums[warp_id()][lane_id()] = total;
  __syncthreads();
  if (warp_id() != 0 || column >= p.x.width) return;
  for (int warp = 1; warp < kWarps; ++warp) {
    total = {total.x + warp_sums[warp][lane_id()].x, total.y + warp_sums[warp][lane_id()].y};
  }
  chunks.sums[column * chunks.count + chunk] = total;
}

template <typename Problem>
__global__ void __launch_bounds__(kThreads) record_columns(const Problem p, const Chunks chunks) {
  const int column = blockIdx.x * kWarps + warp_id();
  if (column >= p.x.width) return;
  double first = 0;
  double second = 0;
  for (int chunk = lane_id(); chunk < chunks.count; chunk += kWarpSize) {
    const float2 sums = chunks.sums[column * chunks.count + chunk];
    first += sums.x;
    second += sums.y;
  }
  first = warp_sum(first);
  second = warp_sum(second);
  if (lane_id() != 0) return;
  if constexpr (std::is_same_v<Problem, ColumnMoments>) {
    p.record_sums(column, first, second);
  } else {
    p.record_sums(column, first, second, chunks.gradient_means);
  }
}

template <typename Problem>
Chunks sum_columns(const Problem& problem, const Cuda& backend) {
  ScratchCutter cutter(backend.scratch);
  const Chunks chunks(cutter, problem.x);
  launch(backend, {chunks.count * chunks.tiles, kThreads}, sum_chunks<Problem>, problem, chunks);
  launch(backend, {ceil_div(problem.x.width, kWarps), kThreads}, record_columns<Problem>, problem,
         chunks);
  return chunks;
}

/// Rows are read this many at a time before any is written. The output may be the input, so the
/// compiler cannot move a load above a store itself, and each row would wait for memory in turn.
constexpr int kInFlight = 4;

__global__ void __launch_bounds__(kThreads, 4) transform_groups(const Normalise p) {
  const std::int64_t index = grid_thread() / p.x.width;
  if (index >= p.x.groups()) return;
  const int column = static_cast<int>(grid_thread() - index * p.x.width);
  const ColumnTransform f(p.transform, column);
  const RowGroup group(p.x, index);
  for (int first = 0; first < group.size; first += kInFlight) {
    float y[kInFlight] = {};
#pragma unroll
    for (int i = 0; i < kInFlight; ++i) {
      const int j = first + i;
      if (j < group.size) y[i] = f(group.at(j, column), group.offset(j)).value;
    }
#pragma unroll
    for (int i = 0; i < kInFlight; ++i) {
      if (first + i < group.size) p.y[group.offset(first + i) + column] = y[i];
    }
  }
}

__global__ void __launch_bounds__(kThreads, 4) pool_groups(const Normalise p) {
  const std::int64_t index = grid_thread() / p.x.width;
  if (index >= p.x.groups()) return;
  const int column = static_cast<int>(grid_thread() - index * p.x.width);
  const ColumnTransform f(p.transform, column);
  const RowGroup group(p.x, index);
  float top = -INFINITY;
  float sum = 0;
  int winner = 0;
#pragma unroll 4
  for (int j = 0; j < group.size; ++j) {
    const float y = f(group.at(j, column), group.offset(j)).value;
    if (y > top) winner = j;
    top = fmaxf(top, y);
    sum += y;
  }
  p.maximum[grid_thread()] = top;
  p.winner[grid_thread()] = winner;
  p.mean[grid_thread()] = sum / group.size;
}

__global__ void __launch_bounds__(kThreads)
    transform_groups_backward(const NormaliseGradient p, const float* gradient_means) {
  const std::int64_t index = grid_thread() / p.x.width;
  if (index >= p.x.groups()) return;
  const int column = static_cast<int>(grid_thread() - index * p.x.width);
  const ColumnTransform f(p.transform, column);
  const RowGroup group(p.x, index);
  const float level = p.batch_moments ? gradient_means[column] : 0;
  const float tilt = p.batch_moments ? gradient_means[p.x.width + column] : 0;
  float total = 0;
  for (int first = 0; first < group.size; first += kInFlight) {
    float x[kInFlight] = {};
    float g[kInFlight] = {};
#pragma unroll
    for (int i = 0; i < kInFlight; ++i) {
      const int j = first + i;
      if (j >= group.size) break;
      x[i] = group.at(j, column);
      g[i] = p.upstream(index, j, column) * f(x[i], group.offset(j)).derivative;
    }
#pragma unroll
    for (int i = 0; i < kInFlight; ++i) {
      if (first + i >= group.size) break;
      const std::int64_t at = group.offset(first + i) + column;
      const float dx = f.scale * (g[i] - level - f.standard(x[i]) * tilt);
      p.dx[at] = dx;
      if (p.dresidual != nullptr) p.dresidual[at] = g[i];
      total += dx;
    }
  }
  if (p.dcentres != nullptr) p.dcentres[grid_thread()] = total;
}

Grid thread_for_each_strip(const Rows& x) { return grid_for(x.groups() * x.width, kThreads); }

}  // namespace

std::size_t scratch_bytes(const ColumnMoments& problem, const Cuda& /*backend*/) {
  return measure<Chunks>(problem.x);
}

std::size_t scratch_bytes(const NormaliseGradient& problem, const Cuda& /*backend*/) {
  return measure<Chunks>(problem.x);
}

void run(const ColumnMoments& problem, const Cuda& backend) { sum_columns(problem, backend); }

void run(const Normalise& problem, const Cuda& backend) {
  launch(backend, thread_for_each_strip(problem.x),
         problem.y != nullptr ? transform_groups : pool_groups, problem);
}

void run(const NormaliseGradient& problem, const Cuda& backend) {
  const float* gradient_means =
      problem.needs_sums() ? sum_columns(problem, backend).gradient_means : problem.batch_means;
  if (problem.dx == nullptr) return;
  launch(backend, thread_for_each_strip(problem.x), transform_groups_backward, problem,
         gradient_means);
}

}  // namespace pith::kernels::tensor
