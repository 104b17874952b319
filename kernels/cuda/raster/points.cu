// A thread for each point. A survey's points come sorted by place, so a warp's cells lie together.
#include <pith/kernels/raster/points.hpp>

#include <pith/kernels/cuda/launch.cuh>
#include <pith/kernels/raster/cell_finder.hpp>

namespace pith::kernels {
namespace cuda {
namespace {

constexpr int kThreads = 256;

__global__ void __launch_bounds__(kThreads)
    keep_extreme_points(Rasterise problem, CellFinder finder) {
  if (grid_thread() >= problem.count) return;
  RasterPoint point = problem.points[grid_thread()];
  const std::int64_t cell = finder.enter(point);
  if (cell < 0) return;
  // The old value is not used, so this is a reduction in L2 that the thread does not wait for.
  atomicMin(reinterpret_cast<unsigned long long*>(problem.keys + cell),
            CellKey::pack(point, problem.extreme));
}

__global__ void __launch_bounds__(kThreads)
    interpolate_at_points(Interpolate problem, CellFinder finder) {
  const std::int64_t i = grid_thread();
  if (i < problem.count) problem.values[i] = finder.interpolate(problem.raster, problem.points[i]);
}

__global__ void __launch_bounds__(kThreads) look_up_labels(LabelPoints problem, CellFinder finder) {
  const std::int64_t i = grid_thread();
  if (i < problem.count) problem.labels[i] = finder.label(problem, problem.points[i]);
}

}  // namespace
}  // namespace cuda

void run(const Rasterise& problem, const Cuda& backend) {
  using namespace cuda;
  launch(backend, grid_for(problem.count, kThreads), keep_extreme_points, problem,
         CellFinder(problem));
}

void run(const Interpolate& problem, const Cuda& backend) {
  using namespace cuda;
  launch(backend, grid_for(problem.count, kThreads), interpolate_at_points, problem,
         CellFinder(problem));
}

void run(const LabelPoints& problem, const Cuda& backend) {
  using namespace cuda;
  launch(backend, grid_for(problem.count, kThreads), look_up_labels, problem, CellFinder(problem));
}

}  // namespace pith::kernels
