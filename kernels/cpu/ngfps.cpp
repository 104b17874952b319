// NGFPS on the CPU: a non-uniform grid picks the candidates, and FPS samples them.
#include <pith/kernels/ngfps.hpp>

#include <pith/kernels/cpu/fps.hpp>
#include <pith/kernels/cpu/workers.hpp>
#include <pith/kernels/scratch.hpp>

namespace pith::kernels {
namespace {

struct Layout {
  Layout(ScratchCutter& cutter, const Ngfps& problem, const Cpu& backend)
      : grid(problem.candidates(nullptr)),
        workers(std::min(backend.threads, problem.batch.clouds)),
        fps_bytes(round_up(cpu::fps_task_bytes(grid.count), kScratchAlignment)) {
    grid.indices = cutter.take<std::int32_t>(std::int64_t{grid.count} * problem.batch.clouds);
    xyz = cutter.take<float>(3 * std::int64_t{grid.count} * workers);
    shared = cutter.take<std::byte>(
        static_cast<std::int64_t>(std::max(scratch_bytes(grid, backend), fps_bytes * workers)));
  }

  NonuniformGrid grid;
  int workers;
  std::size_t fps_bytes;
  float* xyz;
  std::byte* shared;  // The grid's scratch, and then FPS's.
};

}  // namespace

std::size_t scratch_bytes(const Ngfps& problem, const Cpu& backend) {
  return measure<Layout>(problem, backend);
}

void run(const Ngfps& problem, const Cpu& backend) {
  ScratchCutter cutter(backend.scratch);
  const Layout layout(cutter, problem, backend);
  run(layout.grid, Cpu{backend.threads, layout.shared});
  cpu::share_out(problem.batch.clouds, layout.workers, [&](std::int64_t b, int worker) {
    const std::int32_t* candidates = layout.grid.indices_of(b);
    float* xyz = layout.xyz + 3 * std::int64_t{layout.grid.count} * worker;
    std::int32_t size = 0;
    for (; size < layout.grid.count && candidates[size] >= 0; ++size) {
      store_point(xyz, size, load_point(problem.batch.xyz(b), candidates[size]));
    }
    std::int32_t* picks = problem.indices_of(b);
    const std::int32_t found =
        cpu::run_fps_task({.xyz = xyz, .size = size, .count = problem.count, .indices = picks},
                          layout.shared + worker * layout.fps_bytes);
    for (std::int32_t i = 0; i < found; ++i) picks[i] = candidates[picks[i]];
    problem.pad(b, found);
  });
}

}  // namespace pith::kernels
