// Layer norm and its backward pass, with a team of lanes for each row; and the norm for gradient
// clipping.

#include <pith/kernels/tensor/row_sums.hpp>

#include <algorithm>

#include <pith/kernels/cuda/tensor/row_team.cuh>

namespace pith::kernels::tensor {
namespace {

using namespace cuda;

constexpr int kThreads = 256;
constexpr int kBlocksAtOnce = 4;

// A row's second and third reads come from L1.
template <int kWidth>
__global__ void __launch_bounds__(kThreads, kBlocksAtOnce)
    standardise_rows(const Standardise p, int lanes) {
  const RowTeam<kWidth> team(p.rows, p.width, lanes);
  const std::int64_t first = team.row() * p.width;
  const auto load = [&](int column) { return load_vector<kWidth>(p.x + first + column); };
  float sum = 0;
  team.for_each_column(load, [&](int /*column*/, const Floats<kWidth>& x) {
    for (const float value : x.values) sum += value;
  });
  const float mean = team.sum(sum) / p.width;
  float squares = 0;
  team.for_each_column(load, [&](int /*column*/, const Floats<kWidth>& x) {
    for (const float value : x.values) squares = fmaf(value - mean, value - mean, squares);
  });
  const float inverse = 1 / sqrtf(team.sum(squares) / p.width + p.epsilon);
  if (team.leads()) p.inverse_deviation[team.row()] = inverse;
  team.for_each_column(load, [&](int column, Floats<kWidth> x) {
    for (float& value : x.values) value = (value - mean) * inverse;
    store_vector(p.y + first + column, x);
  });
}

template <int kWidth>
__global__ void __launch_bounds__(kThreads, kBlocksAtOnce)
    standardise_rows_backward(const StandardiseGradient p, int lanes) {
  const RowTeam<kWidth> team(p.rows, p.width, lanes);
  const std::int64_t first = team.row() * p.width;
  const auto load = [&](int column) {
    return both(load_vector<kWidth>(p.y + first + column),
                load_vector<kWidth>(p.dy + first + column));
  };
  float sum = 0;
  float products = 0;
  team.template for_each_column<kLoadsInFlight / 2>(load, [&](int /*column*/, const auto& loaded) {
    const auto& [y, dy] = loaded;
    for (int c = 0; c < kWidth; ++c) {
      sum += dy[c];
      products = fmaf(dy[c], y[c], products);
    }
  });
  const float mean = team.sum(sum) / p.width;
  const float along = team.sum(products) / p.width;
  if (!team.has_row()) return;
  const float inverse = p.inverse_deviation[team.row()];
  team.template for_each_column<kLoadsInFlight / 2>(load, [&](int column, const auto& loaded) {
    const auto& [y, dy] = loaded;
    Floats<kWidth> dx;
    for (int c = 0; c < kWidth; ++c) dx[c] = inverse * (dy[c] - mean - y[c] * along);
    store_vector(p.dx + first + column, dx);
  });
}

template <int kWidth>
__global__ void __launch_bounds__(kThreads, kBlocksAtOnce)
    sum_squares(const ClipFactor p, float* warp_sums) {
  float sum = 0;
  for_each_loaded<kLoadsInFlight, std::int64_t>(
      grid_thread(), p.size / kWidth, gridDim.x * kThreads,
      [&](std::int64_t i) { return as_vectors<kWidth>(p.values)[i]; },
      [&](std::int64_t /*i*/, const Floats<kWidth>& vector) {
        for (const float value : vector.values) sum = fmaf(value, value, sum);
      });
  sum = warp_sum(sum);
  if (lane_id() == 0) warp_sums[grid_thread() / kWarpSize] = sum;
}

__global__ void record_factor(const ClipFactor p, const float* warp_sums, int warps) {
  double squares = 0;
  for (int i = lane_id(); i < warps; i += kWarpSize) squares += warp_sums[i];
  squares = warp_sum(squares);
  if (lane_id() == 0) p.record(squares);
}

int blocks_for(const ClipFactor& problem) {
  return static_cast<int>(std::clamp<std::int64_t>(problem.size / (16 * kThreads), 1, 512));
}

int warps_for(const ClipFactor& problem) { return blocks_for(problem) * kThreads / kWarpSize; }

}  // namespace

void run(const Standardise& p, const Cuda& backend) {
  const bool wide = can_vectorise(p.width, p.x, p.y);
  const int lanes = team_lanes(wide ? p.width / kVectorWidth : p.width, kLoadsInFlight);
  launch(backend, grid_for(p.rows * lanes, kThreads),
         wide ? standardise_rows<kVectorWidth> : standardise_rows<1>, p, lanes);
}

void run(const StandardiseGradient& p, const Cuda& backend) {
  const bool wide = can_vectorise(p.width, p.y, p.dy, p.dx);
  const int lanes = team_lanes(wide ? p.width / kVectorWidth : p.width, kLoadsInFlight / 2);
  launch(backend, grid_for(p.rows * lanes, kThreads),
         wide ? standardise_rows_backward<kVectorWidth> : standardise_rows_backward<1>, p, lanes);
}

std::size_t scratch_bytes(const ClipFactor& problem, const Cuda& /*backend*/) {
  return warps_for(problem) * sizeof(float);
}

void run(const ClipFactor& problem, const Cuda& backend) {
  auto* warp_sums = reinterpret_cast<float*>(backend.scratch);
  const bool wide = can_vectorise(problem.size % kVectorWidth, problem.values);
  launch(backend, {blocks_for(problem), kThreads},
         wide ? sum_squares<kVectorWidth> : sum_squares<1>, problem, warp_sums);
  launch(backend, {1, kWarpSize}, record_factor, problem, warp_sums, warps_for(problem));
}

}  // namespace pith::kernels::tensor
