// Each point reads or writes cells of its own, and gathers are no faster than scalar loads, so
// these loops are scalar.
#include <pith/kernels/raster/points.hpp>

#include <algorithm>
#include <atomic>

#include <pith/kernels/cpu/workers.hpp>
#include <pith/kernels/raster/cell_finder.hpp>

namespace pith::kernels {
namespace {

constexpr std::int64_t kTaskPoints = 1 << 14;

int workers_for(const PointsOnRaster& problem, const Cpu& backend) {
  return static_cast<int>(
      std::min<std::int64_t>(backend.threads, ceil_div(problem.count, kTaskPoints)));
}

// Each task has a copy of `visit`, so that no store through a pointer can seem to change it.
template <typename Visit>
void for_each_point(const PointsOnRaster& problem, int workers, const Visit& visit) {
  cpu::share_out(ceil_div(problem.count, kTaskPoints), workers, [&](std::int64_t task, int) {
    const Visit own = visit;
    const RasterPoint* points = problem.points;
    const std::int64_t end = std::min(problem.count, (task + 1) * kTaskPoints);
    for (std::int64_t i = task * kTaskPoints; i < end; ++i) own(i, points[i]);
  });
}

template <typename Keep>
void rasterise(const Rasterise& problem, int workers, Keep keep) {
  for_each_point(problem, workers,
                 [=, finder = CellFinder(problem)](std::int64_t, RasterPoint point) {
                   const std::int64_t cell = finder.enter(point);
                   if (cell >= 0) keep(problem.keys[cell], CellKey::pack(point, problem.extreme));
                 });
}

}  // namespace

void run(const Rasterise& problem, const Cpu& backend) {
  const int workers = workers_for(problem, backend);
  if (workers <= 1) {
    return rasterise(problem, 1,
                     [](std::uint64_t& kept, std::uint64_t key) { kept = std::min(kept, key); });
  }
  rasterise(problem, workers, [](std::uint64_t& cell, std::uint64_t key) {
    const std::atomic_ref shared(cell);
    std::uint64_t kept = shared.load(std::memory_order_relaxed);
    while (key < kept && !shared.compare_exchange_weak(kept, key, std::memory_order_relaxed)) {
    }
  });
}

void run(const Interpolate& problem, const Cpu& backend) {
  for_each_point(problem, workers_for(problem, backend),
                 [=, finder = CellFinder(problem)](std::int64_t i, RasterPoint point) {
                   problem.values[i] = finder.interpolate(problem.raster, point);
                 });
}

void run(const LabelPoints& problem, const Cpu& backend) {
  for_each_point(problem, workers_for(problem, backend),
                 [=, finder = CellFinder(problem)](std::int64_t i, RasterPoint point) {
                   problem.labels[i] = finder.label(problem, point);
                 });
}

}  // namespace pith::kernels
