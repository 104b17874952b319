// The standard deviation of a cloud's edge features, for PointMLP, and its backward pass.
//
// A batch has too few clouds to fill a device. So a warp first sums one patch or point, and then
// another adds up its cloud's partial sums in float64.

#include <pith/kernels/tensor/edge_deviation.hpp>

#include <pith/kernels/cuda/warp.cuh>

namespace pith::kernels::tensor {
namespace {

using namespace cuda;

constexpr int kThreads = 256;

Grid warp_for_each(std::int64_t items) { return grid_for(items * kWarpSize, kThreads); }

__device__ double total_of(const float* partial, int count) {
  double sum = 0;
  for (int i = lane_id(); i < count; i += kWarpSize) sum += partial[i];
  return warp_sum(sum);
}

__global__ void __launch_bounds__(kThreads)
    sum_patches(const Differences d, float* patch_sums, float* patch_squares) {
  const std::int64_t patch = grid_thread() / kWarpSize;
  if (patch >= d.clouds * d.patches) return;
  const PatchRows rows(d, patch);
  float sum = 0;
  float squares = 0;
  for (int c = lane_id(); c < d.width; c += kWarpSize) {
    const float centre = rows.centre[c];
#pragma unroll 4
    for (int j = 0; j < d.size; ++j) {
      const float edge = rows.neighbour(j)[c] - centre;
      sum += edge;
      squares = fmaf(edge, edge, squares);
    }
  }
  sum = warp_sum(sum);
  squares = warp_sum(squares);
  if (lane_id() != 0) return;
  patch_sums[patch] = sum;
  patch_squares[patch] = squares;
}

__global__ void record_moments(const EdgeDeviation p, const float* patch_sums,
                               const float* patch_squares) {
  const std::int64_t cloud = blockIdx.x;
  const double sum = total_of(patch_sums + cloud * p.edges.patches, p.edges.patches);
  const double squares = total_of(patch_squares + cloud * p.edges.patches, p.edges.patches);
  if (lane_id() == 0) p.record(cloud, sum, squares);
}

__global__ void __launch_bounds__(kThreads)
    sum_points(const Differences d, const float* dy, float* point_sums) {
  const std::int64_t point = grid_thread() / kWarpSize;
  if (point >= d.clouds * d.points) return;
  float sum = 0;
  for (int c = lane_id(); c < d.width; c += kWarpSize) {
    sum = fmaf(dy[point * d.width + c], d.x[point * d.width + c], sum);
  }
  sum = warp_sum(sum);
  if (lane_id() == 0) point_sums[point] = sum;
}

__global__ void record_slopes(const EdgeDeviationGradient p, const float* point_sums,
                              float* slopes) {
  const std::int64_t cloud = blockIdx.x;
  const int points = p.forward.edges.points;
  const double along = total_of(point_sums + cloud * points, points);
  if (lane_id() == 0) slopes[cloud] = p.slope(cloud, along);
}

__global__ void __launch_bounds__(kThreads)
    edges_backward(const EdgeDeviationGradient p, const float* slopes) {
  const Differences& d = p.forward.edges;
  const std::int64_t patch = grid_thread() / kWarpSize;
  if (patch >= d.clouds * d.patches) return;
  const PatchRows rows(d, patch);
  const float slope = slopes[rows.cloud];
  const float mean = p.forward.mean[rows.cloud];
  for (int c = lane_id(); c < d.width; c += kWarpSize) {
    const float centre = rows.centre[c];
    float total = 0;
    for (int j = 0; j < d.size; ++j) {
      const float dedge = slope * (rows.neighbour(j)[c] - centre - mean);
      p.dneighbours[(patch * d.size + j) * d.width + c] = dedge;
      total += dedge;
    }
    p.dcentres[patch * d.width + c] = -total;
  }
}

}  // namespace

std::size_t scratch_bytes(const EdgeDeviation& problem, const Cuda& /*backend*/) {
  return 2 * problem.edges.clouds * problem.edges.patches * sizeof(float);
}

void run(const EdgeDeviation& problem, const Cuda& backend) {
  const Differences& d = problem.edges;
  auto* sums = reinterpret_cast<float*>(backend.scratch);
  float* squares = sums + d.clouds * d.patches;
  launch(backend, warp_for_each(d.clouds * d.patches), sum_patches, d, sums, squares);
  launch(backend, {d.clouds, kWarpSize}, record_moments, problem, sums, squares);
}

std::size_t scratch_bytes(const EdgeDeviationGradient& problem, const Cuda& /*backend*/) {
  return problem.forward.edges.clouds * (problem.forward.edges.points + 1) * sizeof(float);
}

void run(const EdgeDeviationGradient& problem, const Cuda& backend) {
  const Differences& d = problem.forward.edges;
  auto* sums = reinterpret_cast<float*>(backend.scratch);
  float* slopes = sums + d.clouds * d.points;
  launch(backend, warp_for_each(d.clouds * d.points), sum_points, d, problem.dy, sums);
  launch(backend, {d.clouds, kWarpSize}, record_slopes, problem, sums, slopes);
  launch(backend, warp_for_each(d.clouds * d.patches), edges_backward, problem, slopes);
}

}  // namespace pith::kernels::tensor
