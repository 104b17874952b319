// Erosion by a disc in O(radius) a cell. Dilation is the erosion of the complement.
#include <pith/kernels/raster/morphology.hpp>

#include <algorithm>
#include <limits>
#include <utility>

#include <pith/kernels/cpu/raster/padded.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/raster/morphology.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/vector-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {
namespace {

// Takes in the disc's rows from the middle outwards, as in Horner's rule: before each pair of rows,
// the minimum so far is widened by as much as the disc narrows. Stores the complement.
void erode_row(const std::int32_t* middle, std::int64_t pitch, int width, int radius,
               std::int32_t* spare, std::int32_t* other_spare, std::int32_t* to) {
  const std::int32_t* so_far = middle;
  for (int dy = 1, half_width = radius; dy <= radius; ++dy) {
    int widening = 0;
    for (; half_width * half_width + dy * dy > radius * radius; --half_width) ++widening;
    const std::int32_t* below = middle - dy * pitch;
    const std::int32_t* above = middle + dy * pitch;
    for (int x = 0; x < width; x += kLanes) {
      Ints least = hn::Min(hn::Load(kInts, below + x), hn::Load(kInts, above + x));
      least = hn::Min(least, hn::Load(kInts, so_far + x));
      for (int dx = 1; dx <= widening; ++dx) {
        least = hn::Min(
            least, hn::Min(hn::LoadU(kInts, so_far + x - dx), hn::LoadU(kInts, so_far + x + dx)));
      }
      hn::Store(least, kInts, spare + x);
    }
    so_far = spare;
    std::swap(spare, other_spare);
  }
  for (int x = 0; x < width; x += kLanes)
    hn::Store(hn::Not(hn::Load(kInts, so_far + x)), kInts, to + x);
}

}  // namespace
}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels {
namespace cpu {
namespace {

HWY_EXPORT(erode_row);

using Cells = Padded<std::int32_t>;
constexpr std::int32_t kOutside = std::numeric_limits<std::int32_t>::max();

class Eroder {
 public:
  Eroder(ScratchCutter& cutter, const Disc& problem, int threads)
      : surface(cutter, problem.shape, problem.radius),
        complement(cutter, problem.shape, problem.radius),
        shape_(problem.shape),
        threads_(threads),
        spare_(cutter, {problem.shape.width, 3 * threads}, 0) {}

  void load(const std::int32_t* input, std::int32_t flipped_bits) const {
    surface.load(kOutside, [=](std::int64_t i) { return input[i] ^ flipped_bits; });
    complement.fill(kOutside);
    spare_.fill(kOutside);
  }

  // Calls `use(y, row)` with the complement of each eroded row.
  template <typename Use>
  void erode(const Cells& from, int radius, const Use& use) const {
    const auto erode_one = PITH_DISPATCH(erode_row);
    share_rows(shape_, threads_, [&](int y, int worker) {
      std::int32_t* row = spare_.row(3 * worker);
      erode_one(from.row(y), from.pitch(), shape_.width, radius, spare_.row(3 * worker + 1),
                spare_.row(3 * worker + 2), row);
      use(y, row);
    });
  }

  Cells surface;
  Cells complement;

 private:
  RasterShape shape_;
  int threads_;
  Cells spare_;
};

}  // namespace
}  // namespace cpu

std::size_t scratch_bytes(const Morphology& problem, const Cpu& backend) {
  return measure<cpu::Eroder>(problem, backend.threads);
}

std::size_t scratch_bytes(const ProgressiveOpening& problem, const Cpu& backend) {
  return measure<cpu::Eroder>(problem, backend.threads);
}

void run(const Morphology& problem, const Cpu& backend) {
  ScratchCutter cutter(backend.scratch);
  const cpu::Eroder eroder(cutter, problem, backend.threads);
  eroder.load(problem.input, problem.dilate ? -1 : 0);
  eroder.erode(eroder.surface, problem.radius, [&](int y, const std::int32_t* row) {
    std::transform(row, row + problem.shape.width, problem.output + problem.shape.at(0, y),
                   [flipped_bits = problem.dilate ? 0 : -1](std::int32_t value) {
                     return value ^ flipped_bits;
                   });
  });
}

void run(const ProgressiveOpening& problem, const Cpu& backend) {
  ScratchCutter cutter(backend.scratch);
  const cpu::Eroder eroder(cutter, problem, backend.threads);
  const int width = problem.shape.width;
  eroder.load(problem.input, 0);
  std::fill_n(problem.steepest_drop, problem.shape.cells(), 0.0F);
  for (int radius = 1; radius <= problem.radius; ++radius) {
    eroder.erode(eroder.surface, radius, [&](int y, const std::int32_t* row) {
      std::copy_n(row, width, eroder.complement.row(y));
    });
    eroder.erode(eroder.complement, radius,
                 [&, width, per_cell = 1.0F / radius](int y, const std::int32_t* opened) {
                   std::int32_t* surface = eroder.surface.row(y);
                   float* steepest = problem.steepest_drop + problem.shape.at(0, y);
#pragma omp simd
                   for (int x = 0; x < width; ++x) {
                     const float drop =
                         (static_cast<float>(surface[x]) - static_cast<float>(opened[x])) *
                         per_cell;
                     steepest[x] = drop > steepest[x] ? drop : steepest[x];
                     surface[x] = opened[x];
                   }
                 });
  }
}

}  // namespace pith::kernels
#endif
