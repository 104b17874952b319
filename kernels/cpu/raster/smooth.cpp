// Filters a row down the columns and then along itself, while it is in the first-level cache.
#include <pith/kernels/raster/smooth.hpp>

#include <algorithm>

#include <pith/kernels/cpu/raster/padded.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/raster/smooth.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/vector-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {
namespace {

// `stride` is the distance between the filter's taps.
void filter_row(const Smooth& problem, const std::int32_t* from, std::int64_t stride,
                std::int32_t* to) {
  for (int x = 0, width = problem.shape.width, radius = problem.radius; x < width; x += kLanes) {
    Ints sum =
        hn::Add(all(Smooth::kHalf), hn::Mul(all(problem.weights[0]), hn::Load(kInts, from + x)));
    for (int k = 1; k <= radius; ++k) {
      const Ints pair =
          hn::Add(hn::LoadU(kInts, from + x - k * stride), hn::LoadU(kInts, from + x + k * stride));
      sum = hn::Add(sum, hn::Mul(all(problem.weights[k]), pair));
    }
    hn::Store(hn::ShiftRight<Smooth::kWeightBits>(sum), kInts, to + x);
  }
}

}  // namespace
}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels {
namespace cpu {
namespace {

HWY_EXPORT(filter_row);

struct Rows {
  Rows(ScratchCutter& cutter, const Smooth& problem, int threads)
      : input(cutter, problem.shape, problem.radius),
        spare(cutter, {problem.shape.width, 2 * threads}, 0) {}

  Padded<std::int32_t> input;
  Padded<std::int32_t> spare;
};
static_assert(Smooth::kMaxRadius <= Padded<std::int32_t>::kSide);

}  // namespace
}  // namespace cpu

std::size_t scratch_bytes(const Smooth& problem, const Cpu& backend) {
  return measure<cpu::Rows>(problem, backend.threads);
}

void run(const Smooth& problem, const Cpu& backend) {
  using namespace cpu;
  ScratchCutter cutter(backend.scratch);
  const Rows rows(cutter, problem, backend.threads);
  rows.input.load(0, [input = problem.input](std::int64_t i) {
    return clamped(input[i], 0, Smooth::kMaxValue);
  });
  rows.spare.fill(0);
  const auto filter = PITH_DISPATCH(filter_row);
  share_rows(problem.shape, backend.threads, [&](int y, int worker) {
    std::int32_t* columns = rows.spare.row(2 * worker);
    std::int32_t* both = rows.spare.row(2 * worker + 1);
    filter(problem, rows.input.row(y), rows.input.pitch(), columns);
    filter(problem, columns, 1, both);
    std::copy_n(both, problem.shape.width, problem.output + problem.shape.at(0, y));
  });
}

}  // namespace pith::kernels
#endif
