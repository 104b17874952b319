// The standard deviation of a cloud's edge features, for PointMLP, and its backward pass.
//
// A batch has too few clouds to fill a device. So a team of lanes first sums one patch or point,
// and then a warp adds up its cloud's partial sums in float64.

#include <pith/kernels/tensor/edge_deviation.hpp>

#include <pith/kernels/cuda/tensor/row_team.cuh>

namespace pith::kernels::tensor {
namespace {

using namespace cuda;

constexpr int kThreads = 256;
constexpr int kBlocksAtOnce = 4;

__device__ double total_of(const float* partial, int count) {
  double sum = 0;
  for (int i = lane_id(); i < count; i += kWarpSize) sum += partial[i];
  return warp_sum(sum);
}

/// Calls visit(j, edge) for each of a patch's edges, at one vector of columns.
template <int kWidth, typename Visit>
__device__ void for_each_edge(const Differences& d, const PatchRows& rows, int column,
                              Visit visit) {
  const Floats<kWidth> centre = load_vector<kWidth>(rows.centre + column);
  for_each_loaded(
      d.size, [&](int j) { return load_vector<kWidth>(rows.neighbour(j) + column); },
      [&](int j, Floats<kWidth> edge) {
        for (int c = 0; c < kWidth; ++c) edge[c] -= centre[c];
        visit(j, edge);
      });
}

template <int kWidth>
__global__ void __launch_bounds__(kThreads, kBlocksAtOnce)
    sum_patches(const Differences d, int lanes, float* patch_sums, float* patch_squares) {
  const RowTeam<kWidth> team(d.clouds * d.patches, d.width, lanes);
  float sum = 0;
  float squares = 0;
  if (team.has_row()) {
    const PatchRows rows(d, team.row());
    for (int column = team.first_column(); column < d.width; column += team.column_step()) {
      for_each_edge<kWidth>(d, rows, column, [&](int /*j*/, const Floats<kWidth>& edge) {
        for (const float value : edge.values) {
          sum += value;
          squares = fmaf(value, value, squares);
        }
      });
    }
  }
  sum = team.sum(sum);
  squares = team.sum(squares);
  if (!team.leads()) return;
  patch_sums[team.row()] = sum;
  patch_squares[team.row()] = squares;
}

__global__ void record_moments(const EdgeDeviation p, const float* patch_sums,
                               const float* patch_squares) {
  const std::int64_t cloud = blockIdx.x;
  const double sum = total_of(patch_sums + cloud * p.edges.patches, p.edges.patches);
  const double squares = total_of(patch_squares + cloud * p.edges.patches, p.edges.patches);
  if (lane_id() == 0) p.record(cloud, sum, squares);
}

template <int kWidth>
__global__ void __launch_bounds__(kThreads, kBlocksAtOnce)
    sum_points(const Differences d, int lanes, const float* dy, float* point_sums) {
  const RowTeam<kWidth> team(d.clouds * d.points, d.width, lanes);
  const std::int64_t first = team.row() * d.width;
  float sum = 0;
  team.template for_each_column<kLoadsInFlight / 2>(
      [&](int column) {
        return both(load_vector<kWidth>(dy + first + column),
                    load_vector<kWidth>(d.x + first + column));
      },
      [&](int /*column*/, const auto& loaded) {
        for (int c = 0; c < kWidth; ++c) sum = fmaf(loaded.first[c], loaded.second[c], sum);
      });
  sum = team.sum(sum);
  if (team.leads()) point_sums[team.row()] = sum;
}

__global__ void record_slopes(const EdgeDeviationGradient p, const float* point_sums,
                              float* slopes) {
  const std::int64_t cloud = blockIdx.x;
  const int points = p.forward.edges.points;
  const double along = total_of(point_sums + cloud * points, points);
  if (lane_id() == 0) slopes[cloud] = p.slope(cloud, along);
}

template <int kWidth>
__global__ void __launch_bounds__(kThreads, kBlocksAtOnce)
    edges_backward(const EdgeDeviationGradient p, const float* slopes) {
  const Differences& d = p.forward.edges;
  const std::int64_t patch = grid_thread() / (d.width / kWidth);
  if (patch >= d.clouds * d.patches) return;
  const int column = static_cast<int>(grid_thread() * kWidth - patch * d.width);
  const PatchRows rows(d, patch);
  const float slope = slopes[rows.cloud];
  const float mean = p.forward.mean[rows.cloud];
  Floats<kWidth> dcentre{};
  for_each_edge<kWidth>(d, rows, column, [&](int j, Floats<kWidth> edge) {
    for (int c = 0; c < kWidth; ++c) {
      edge[c] = slope * (edge[c] - mean);
      dcentre[c] -= edge[c];
    }
    store_vector(p.dneighbours + (patch * d.size + j) * d.width + column, edge);
  });
  store_vector(p.dcentres + patch * d.width + column, dcentre);
}

}  // namespace

std::size_t scratch_bytes(const EdgeDeviation& problem, const Cuda& /*backend*/) {
  return 2 * problem.edges.clouds * problem.edges.patches * sizeof(float);
}

void run(const EdgeDeviation& problem, const Cuda& backend) {
  const Differences& d = problem.edges;
  auto* sums = reinterpret_cast<float*>(backend.scratch);
  float* squares = sums + d.clouds * d.patches;
  const bool wide = can_vectorise(d.width, d.x);
  const int lanes = team_lanes(wide ? d.width / kVectorWidth : d.width, 1);
  launch(backend, grid_for(d.clouds * d.patches * lanes, kThreads),
         wide ? sum_patches<kVectorWidth> : sum_patches<1>, d, lanes, sums, squares);
  launch(backend, {d.clouds, kWarpSize}, record_moments, problem, sums, squares);
}

std::size_t scratch_bytes(const EdgeDeviationGradient& problem, const Cuda& /*backend*/) {
  return problem.forward.edges.clouds * (problem.forward.edges.points + 1) * sizeof(float);
}

void run(const EdgeDeviationGradient& problem, const Cuda& backend) {
  const Differences& d = problem.forward.edges;
  auto* sums = reinterpret_cast<float*>(backend.scratch);
  float* slopes = sums + d.clouds * d.points;
  const bool wide = can_vectorise(d.width, d.x, problem.dy, problem.dneighbours, problem.dcentres);
  const int vectors = wide ? d.width / kVectorWidth : d.width;
  const int lanes = team_lanes(vectors, kLoadsInFlight / 2);
  launch(backend, grid_for(d.clouds * d.points * lanes, kThreads),
         wide ? sum_points<kVectorWidth> : sum_points<1>, d, lanes, problem.dy, sums);
  launch(backend, {d.clouds, kWarpSize}, record_slopes, problem, sums, slopes);
  launch(backend, grid_for(d.clouds * d.patches * vectors, kThreads),
         wide ? edges_backward<kVectorWidth> : edges_backward<1>, problem, slopes);
}

}  // namespace pith::kernels::tensor
