// Layer norm and its backward pass, with a warp for each row; and the norm for gradient clipping.

#include <pith/kernels/tensor/row_sums.hpp>

#include <algorithm>

#include <pith/kernels/cuda/warp.cuh>

namespace pith::kernels::tensor {
namespace {

using namespace cuda;

constexpr int kThreads = 256;

/// The warp's sum of term(i) for i below `size`.
template <typename Term>
__device__ auto sum_across(int size, Term term) {
  decltype(term(0)) sum = 0;
  for (int i = lane_id(); i < size; i += kWarpSize) sum += term(i);
  return warp_sum(sum);
}

// A warp takes a row. Its second and third reads come from L1.
__global__ void __launch_bounds__(kThreads) standardise_rows(const Standardise p) {
  const std::int64_t row = grid_thread() / kWarpSize;
  if (row >= p.rows) return;
  const float* x = p.x + row * p.width;
  const float mean = sum_across(p.width, [=](int c) { return x[c]; }) / p.width;
  const float squares = sum_across(p.width, [=](int c) { return (x[c] - mean) * (x[c] - mean); });
  const float inverse = 1 / sqrtf(squares / p.width + p.epsilon);
  if (lane_id() == 0) p.inverse_deviation[row] = inverse;
  for (int c = lane_id(); c < p.width; c += kWarpSize) {
    p.y[row * p.width + c] = (x[c] - mean) * inverse;
  }
}

__global__ void __launch_bounds__(kThreads) standardise_rows_backward(const StandardiseGradient p) {
  const std::int64_t row = grid_thread() / kWarpSize;
  if (row >= p.rows) return;
  const float* y = p.y + row * p.width;
  const float* dy = p.dy + row * p.width;
  const float mean = sum_across(p.width, [=](int c) { return dy[c]; }) / p.width;
  const float along = sum_across(p.width, [=](int c) { return dy[c] * y[c]; }) / p.width;
  for (int c = lane_id(); c < p.width; c += kWarpSize) {
    p.dx[row * p.width + c] = p.inverse_deviation[row] * (dy[c] - mean - y[c] * along);
  }
}

__global__ void __launch_bounds__(kThreads) sum_squares(const ClipFactor p, float* warp_sums) {
  float sum = 0;
#pragma unroll 4
  for (std::int64_t i = grid_thread(); i < p.size; i += gridDim.x * kThreads) {
    sum = fmaf(p.values[i], p.values[i], sum);
  }
  sum = warp_sum(sum);
  if (lane_id() == 0) warp_sums[grid_thread() / kWarpSize] = sum;
}

__global__ void record_factor(const ClipFactor p, const float* warp_sums, int warps) {
  const double squares = sum_across(warps, [=](int i) { return double{warp_sums[i]}; });
  if (lane_id() == 0) p.record(squares);
}

int blocks_for(const ClipFactor& problem) {
  return static_cast<int>(std::clamp<std::int64_t>(problem.size / (16 * kThreads), 1, 512));
}

int warps_for(const ClipFactor& problem) { return blocks_for(problem) * kThreads / kWarpSize; }

}  // namespace

void run(const Standardise& problem, const Cuda& backend) {
  launch(backend, grid_for(problem.rows * kWarpSize, kThreads), standardise_rows, problem);
}

void run(const StandardiseGradient& problem, const Cuda& backend) {
  launch(backend, grid_for(problem.rows * kWarpSize, kThreads), standardise_rows_backward, problem);
}

std::size_t scratch_bytes(const ClipFactor& problem, const Cuda& /*backend*/) {
  return warps_for(problem) * sizeof(float);
}

void run(const ClipFactor& problem, const Cuda& backend) {
  auto* warp_sums = reinterpret_cast<float*>(backend.scratch);
  launch(backend, {blocks_for(problem), kThreads}, sum_squares, problem, warp_sums);
  launch(backend, {1, kWarpSize}, record_factor, problem, warp_sums, warps_for(problem));
}

}  // namespace pith::kernels::tensor
