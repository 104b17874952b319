// A launch for each step of the cloth. A warp walks up a strip with five rows in registers, and
// sums across by shuffles. The host cannot know when the cloth has come to rest without waiting, so
// each step leaves a flag, and the steps after one that moved nothing return at once.
#include <pith/kernels/raster/cloth.hpp>

#include <utility>

#include <pith/kernels/cuda/raster/tiles.cuh>
#include <pith/kernels/cuda/warp.cuh>
#include <pith/kernels/scratch.hpp>

namespace pith::kernels {
namespace cuda {
namespace {

constexpr int kThreads = 128;
constexpr int kReach = Cloth::kReach;
constexpr int kStripRows = 8;

struct Nodes {
  Nodes(ScratchCutter& cutter, const Cloth& problem)
      : heights(cutter.take<float>(problem.shape.cells())),
        predicted(cutter.take<float>(problem.shape.cells())),
        next(cutter.take<float>(problem.shape.cells())),
        moved(cutter.take<unsigned>(problem.options.max_steps)) {}

  float* heights;
  float* predicted;
  float* next;
  unsigned* moved;  // For each step.
};

__global__ void __launch_bounds__(kThreads) lay_cloth(Cloth problem, Nodes nodes) {
  const std::int64_t i = grid_thread();
  if (i >= problem.shape.cells()) return;
  nodes.heights[i] = 0;
  nodes.predicted[i] = problem.options.gravity;
}

__global__ void __launch_bounds__(kThreads)
    step_cloth(Cloth problem, Nodes nodes, Tiles tiles, int step) {
  const RasterShape shape = problem.shape;
  const int2 corner = tiles.corner();
  const int x = corner.x + lane_id() - kReach;
  const int first = corner.y + warp_id() * kStripRows;
  if (first >= shape.height || (step > 0 && nodes.moved[step - 1] == 0)) return;
  const bool owns_column = lane_id() >= kReach && lane_id() < kWarpSize - kReach && x < shape.width;

  float predicted[kStripRows + 2 * kReach];
#pragma unroll
  for (int k = 0; k < kStripRows + 2 * kReach; ++k) {
    predicted[k] = nodes.predicted[shape.at(clamped(x, 0, shape.width - 1),
                                            clamped(first + k - kReach, 0, shape.height - 1))];
  }
  bool moved = false;
#pragma unroll
  for (int k = 0; k < kStripRows; ++k) {
    const float column =
        predicted[k] + predicted[k + 1] + predicted[k + 2] + predicted[k + 3] + predicted[k + 4];
    const float sum = __shfl_up_sync(kFullWarp, column, 2) + __shfl_up_sync(kFullWarp, column, 1) +
                      column + __shfl_down_sync(kFullWarp, column, 1) +
                      __shfl_down_sync(kFullWarp, column, 2);
    if (!owns_column || first + k >= shape.height) continue;
    const std::int64_t i = shape.at(x, first + k);
    const float limit = static_cast<float>(problem.surface[i]) - static_cast<float>(problem.start);
    const float before = nodes.heights[i];
    const float height = before >= limit ? limit : fminf(limit, sum * Cloth::kMeanWeight);
    const float move = height - before;
    moved |= fabsf(move) > problem.options.tolerance;
    nodes.heights[i] = height;
    nodes.next[i] = height >= limit
                        ? limit
                        : height + (move * problem.options.speed_kept + problem.options.gravity);
  }
  if (__any_sync(kFullWarp, moved) && lane_id() == 0) atomicOr(nodes.moved + step, 1);
}

__global__ void __launch_bounds__(kThreads) store_cloth(Cloth problem, Nodes nodes) {
  const std::int64_t i = grid_thread();
  if (i < problem.shape.cells())
    problem.cloth[i] = problem.start + static_cast<std::int32_t>(nodes.heights[i]);
}

}  // namespace
}  // namespace cuda

std::size_t scratch_bytes(const Cloth& problem, const Cuda& /*backend*/) {
  return measure<cuda::Nodes>(problem);
}

void run(const Cloth& problem, const Cuda& backend) {
  using namespace cuda;
  if (problem.shape.cells() == 0) return;
  ScratchCutter cutter(backend.scratch);
  Nodes nodes(cutter, problem);
  const Grid cells = grid_for(problem.shape.cells(), kThreads);
  const Tiles tiles(problem.shape, kWarpSize - 2 * kReach, kThreads / kWarpSize * kStripRows);
  fill_bytes(nodes.moved, 0, problem.options.max_steps * sizeof(unsigned), backend.stream);
  launch(backend, cells, lay_cloth, problem, nodes);
  for (int step = 0; step < problem.options.max_steps; ++step) {
    launch(backend, tiles.grid(kThreads), step_cloth, problem, nodes, tiles, step);
    std::swap(nodes.predicted, nodes.next);
  }
  launch(backend, cells, store_cloth, problem, nodes);
}

}  // namespace pith::kernels
