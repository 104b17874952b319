// NGFPS: the non-uniform grid lists candidates, and FPS picks among them.

#include <pith/kernels/ngfps.hpp>

#include <pith/kernels/cuda/candidates.hpp>
#include <pith/kernels/cuda/launch.cuh>

namespace pith::kernels {
namespace cuda {
namespace {

constexpr int kThreads = 256;

struct Layout {
  Layout(ScratchCutter& cutter, const Ngfps& problem, const Cuda& device)
      : grid(problem.candidates(nullptr)),
        candidates(cutter, problem.batch.clouds, grid.count, problem.count, device) {
    candidates.fps.repeat = problem.repeat;
    grid.indices = cutter.take<std::int32_t>(candidates.fps.batch.total);
    grid_scratch = cutter.take<std::byte>(static_cast<std::int64_t>(scratch_bytes(grid, device)));
  }

  NonuniformGrid grid;
  Candidates candidates;
  std::byte* grid_scratch;
};

__global__ void gather_candidates(NonuniformGrid grid, float* xyz) {
  const std::int64_t cloud = grid_thread() / grid.count;
  if (cloud >= grid.batch.clouds) return;
  const std::int32_t index = grid.indices[grid_thread()];
  store_point(xyz, grid_thread(),
              index >= 0 ? load_point(grid.batch.xyz(cloud), index) : Point{NAN, NAN, NAN});
}

__global__ void map_picks_to_points(Ngfps problem, NonuniformGrid grid, const std::int32_t* picks) {
  const std::int64_t cloud = grid_thread() / problem.count;
  if (cloud >= problem.batch.clouds) return;
  const std::int32_t pick = picks[grid_thread()];
  problem.indices[grid_thread()] = pick >= 0 ? grid.indices_of(cloud)[pick] : -1;
}

}  // namespace
}  // namespace cuda

std::size_t scratch_bytes(const Ngfps& problem, const Cuda& backend) {
  return measure<cuda::Layout>(problem, backend);
}

void run(const Ngfps& problem, const Cuda& backend) {
  using namespace cuda;
  ScratchCutter cutter(backend.scratch);
  const Layout layout(cutter, problem, backend);
  const Candidates& candidates = layout.candidates;
  Cuda for_grid = backend;
  for_grid.scratch = layout.grid_scratch;
  run(layout.grid, for_grid);
  launch(backend, grid_for(candidates.fps.batch.total, kThreads), gather_candidates, layout.grid,
         candidates.xyz);
  candidates.trim(backend);
  launch(backend, grid_for(std::int64_t{problem.batch.clouds} * problem.count, kThreads),
         map_picks_to_points, problem, layout.grid, candidates.fps.indices);
}

}  // namespace pith::kernels
