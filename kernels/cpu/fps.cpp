// Farthest point sampling on the CPU: chooses between the plain sweep and the pruned tree.
#include <pith/kernels/cpu/fps.hpp>

#include <algorithm>

#include <pith/kernels/cpu/fps_layout.hpp>
#include <pith/kernels/cpu/workers.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/fps.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/fps_pruned-inl.hpp>
#include <pith/kernels/cpu/fps_sweep-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {

// Makes the picks after the first, which is the task's start.
std::int32_t sample_cloud(const FpsTask& task, std::byte* scratch) {
  // Sorting a point costs about as much as visiting it for 3 picks a vector lane, and a pruned pick
  // about as much as sweeping 40 vectors.
  const std::int64_t sweeping = std::int64_t{task.count} * task.size;
  const std::int64_t pruning =
      kLanes * (3 * std::int64_t{task.size} + 40 * std::int64_t{task.count});
  if (task.size < 256 || sweeping <= pruning) {
    return sweep_fps(task, reinterpret_cast<PointBlock*>(scratch));
  }
  ScratchCutter cutter(scratch);
  return PrunedFps(task, FpsLayout(cutter, task.size)).sample();
}

}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels {
namespace cpu {

HWY_EXPORT(sample_cloud);

std::size_t fps_task_bytes(std::int32_t size) { return measure<FpsLayout>(size); }

std::int32_t run_fps_task(FpsTask task, std::byte* scratch) {
  if (task.size == 0 || task.count == 0) return 0;
  const auto is_usable = [&](std::int32_t i) { return is_finite(load_point(task.xyz, i)); };
  if (task.start < 0 || !is_usable(task.start)) {
    task.start = 0;
    while (task.start < task.size && !is_usable(task.start)) ++task.start;
    if (task.start == task.size) return 0;
  }
  task.record(0, task.start, kUnreached);
  return task.count == 1 ? 1 : PITH_DISPATCH(sample_cloud)(task, scratch);
}

void pad_picks(std::int32_t* row, std::int32_t picked, std::int32_t repeat_to, std::int32_t width) {
  std::int32_t i = picked;
  for (; picked > 0 && i < repeat_to; ++i) row[i] = row[i - picked];
  std::fill(row + i, row + width, -1);
}

}  // namespace cpu

std::size_t scratch_bytes(const Fps& problem, const Cpu& backend) {
  return std::min(backend.threads, problem.batch.clouds) *
         cpu::fps_task_bytes(problem.batch.max_size);
}

void run(const Fps& problem, const Cpu& backend) {
  const Batch& batch = problem.batch;
  const std::size_t task_bytes = cpu::fps_task_bytes(batch.max_size);
  cpu::share_out(
      batch.clouds, std::min(backend.threads, batch.clouds), [&](std::int64_t b, int worker) {
        const cpu::FpsTask task{.xyz = batch.xyz(b),
                                .size = batch.size(b),
                                .count = problem.count_of(b),
                                .start = problem.start_of(b),
                                .indices = problem.indices + b * problem.count,
                                .distances = problem.distances != nullptr
                                                 ? problem.distances + b * problem.count
                                                 : nullptr};
        const std::int32_t picked = cpu::run_fps_task(task, backend.scratch + worker * task_bytes);
        cpu::pad_picks(task.indices, picked, problem.repeat ? task.count : 0, problem.count);
        if (task.distances != nullptr)
          std::fill(task.distances + picked, task.distances + problem.count, 0.0F);
      });
}

}  // namespace pith::kernels
#endif
