// A step of the cloth is one sweep: five rows are summed, and then five columns of those sums.
#include <pith/kernels/raster/cloth.hpp>

#include <algorithm>
#include <array>
#include <atomic>
#include <utility>

#include <pith/kernels/cpu/raster/padded.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/raster/cloth.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/vector-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {
namespace {

// Returns whether a node moved. Lanes past the row's end have a limit of 0, so they never do.
bool step_row(const ClothOptions& options, int width, const std::array<const float*, 5>& predicted,
              const float* limits, float* sums, float* heights, float* next) {
  const auto [a, b, c, d, e] = predicted;
  for (int x = 0; x < width; x += kLanes) {
    Floats sum = hn::Load(kFloats, a + x);
    for (const float* row : {b, c, d, e}) sum = hn::Add(sum, hn::Load(kFloats, row + x));
    hn::Store(sum, kFloats, sums + x);
  }
  sums[-2] = sums[-1] = sums[0];
  sums[width + 1] = sums[width] = sums[width - 1];

  const Floats speed_kept = all(options.speed_kept);
  const Floats gravity = all(options.gravity);
  Floats farthest = hn::Zero(kFloats);
  for (int x = 0; x < width; x += kLanes) {
    Floats sum = hn::LoadU(kFloats, sums + x - 2);
    for (int dx = -1; dx <= 2; ++dx) sum = hn::Add(sum, hn::LoadU(kFloats, sums + x + dx));
    const Floats limit = hn::Load(kFloats, limits + x);
    const Floats before = hn::Load(kFloats, heights + x);
    const Floats height = hn::IfThenElse(hn::Ge(before, limit), limit,
                                         hn::Min(limit, hn::Mul(sum, all(Cloth::kMeanWeight))));
    const Floats move = hn::Sub(height, before);
    const Floats ahead = hn::Add(height, hn::Add(hn::Mul(move, speed_kept), gravity));
    farthest = hn::Max(farthest, hn::Abs(move));
    hn::Store(height, kFloats, heights + x);
    hn::Store(hn::IfThenElse(hn::Ge(height, limit), limit, ahead), kFloats, next + x);
  }
  return bits_of(hn::Gt(farthest, all(options.tolerance))) != 0;
}

}  // namespace
}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels {
namespace cpu {
namespace {

HWY_EXPORT(step_row);

struct Nodes {
  Nodes(ScratchCutter& cutter, RasterShape shape, int threads)
      : limits(cutter, shape, 0),
        heights(cutter, shape, 0),
        predicted(cutter, shape, 0),
        next(cutter, shape, 0),
        sums(cutter, {shape.width, threads}, 0) {}

  Padded<float> limits;
  Padded<float> heights;
  Padded<float> predicted;
  Padded<float> next;
  Padded<float> sums;  // A row for each thread.
};

}  // namespace
}  // namespace cpu

std::size_t scratch_bytes(const Cloth& problem, const Cpu& backend) {
  return measure<cpu::Nodes>(problem.shape, backend.threads);
}

void run(const Cloth& problem, const Cpu& backend) {
  using namespace cpu;
  const RasterShape shape = problem.shape;
  if (shape.cells() == 0) return;
  ScratchCutter cutter(backend.scratch);
  Nodes nodes(cutter, shape, backend.threads);
  nodes.limits.load(0, [&](std::int64_t i) {
    return static_cast<float>(problem.surface[i]) - static_cast<float>(problem.start);
  });
  nodes.heights.fill(0);
  nodes.sums.fill(0);
  nodes.predicted.fill(problem.options.gravity);

  const auto step_one = PITH_DISPATCH(step_row);
  std::atomic<bool> moving = true;
  for (int step = 0; step < problem.options.max_steps && moving.exchange(false); ++step) {
    share_rows(shape, backend.threads, [&](int y, int worker) {
      std::array<const float*, 5> rows{};
      for (int k = 0; k < 5; ++k)
        rows[k] = nodes.predicted.row(clamped(y + k - 2, 0, shape.height - 1));
      if (step_one(problem.options, shape.width, rows, nodes.limits.row(y), nodes.sums.row(worker),
                   nodes.heights.row(y), nodes.next.row(y)) &&
          !moving.load(std::memory_order_relaxed)) {
        moving.store(true, std::memory_order_relaxed);
      }
    });
    std::swap(nodes.predicted, nodes.next);
  }
  for (int y = 0; y < shape.height; ++y) {
    std::transform(nodes.heights.row(y), nodes.heights.row(y) + shape.width,
                   problem.cloth + shape.at(0, y),
                   [&](float height) { return problem.start + static_cast<std::int32_t>(height); });
  }
}

}  // namespace pith::kernels
#endif
