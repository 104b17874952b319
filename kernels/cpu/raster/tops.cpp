// Vectors find the cells that are higher than their eight neighbours. Only those few search their
// whole window.
#include <pith/kernels/raster/tops.hpp>

#include <algorithm>
#include <limits>

#include <pith/kernels/cpu/raster/padded.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/raster/tops.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/vector-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {
namespace {

// Lists the columns of a row's local maxima, and returns how many there are.
int local_maxima(const std::int32_t* row, std::int64_t pitch, int width, std::int32_t min_height,
                 std::int32_t* columns) {
  int count = 0;
  for (int x = 0; x < width; x += kLanes) {
    const std::int32_t* at = row + x;
    Ints earlier = hn::LoadU(kInts, at - 1);
    Ints later = hn::Max(hn::LoadU(kInts, at + 1), all(min_height));
    for (int dx = -1; dx <= 1; ++dx) {
      earlier = hn::Max(earlier, hn::LoadU(kInts, at - pitch + dx));
      later = hn::Max(later, hn::LoadU(kInts, at + pitch + dx));
    }
    const Ints height = hn::Load(kInts, at);
    const auto is_maximum = hn::AndNot(hn::Gt(later, height), hn::Gt(height, earlier));
    count += store_selected(hn::Iota(kInts, x), is_maximum, columns + count);
  }
  return count;
}

}  // namespace
}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels {
namespace cpu {
namespace {

HWY_EXPORT(local_maxima);

struct TopRows {
  TopRows(ScratchCutter& cutter, RasterShape shape, int threads)
      : heights(cutter, shape, 1), columns(cutter, {shape.width, threads}, 0) {}

  Padded<std::int32_t> heights;
  Padded<std::int32_t> columns;
};

bool is_highest_in_window(const FindTops& problem, int x, int y) {
  const RasterShape shape = problem.shape;
  const std::int32_t* own = problem.heights + shape.at(x, y);
  const int squared_radius =
      clamped(problem.squared_radii[shape.at(x, y)], 0, FindTops::kMaxSquaredRadius);
  int half_width = 0;
  while ((half_width + 1) * (half_width + 1) <= squared_radius) ++half_width;
  for (int dy = 0; dy * dy <= squared_radius; ++dy) {
    while (half_width * half_width + dy * dy > squared_radius) --half_width;
    for (const int row : {y - dy, y + dy}) {
      if (row < 0 || row >= shape.height) continue;
      const std::int32_t* first = problem.heights + shape.at(std::max(x - half_width, 0), row);
      const std::int32_t* last =
          problem.heights + shape.at(std::min(x + half_width, shape.width - 1), row);
      const std::int32_t* highest = std::max_element(first, last + 1);  // The first of equals.
      if (*highest > *own || (*highest == *own && highest < own)) return false;
    }
  }
  return true;
}

}  // namespace
}  // namespace cpu

std::size_t scratch_bytes(const FindTops& problem, const Cpu& backend) {
  return measure<cpu::TopRows>(problem.shape, backend.threads);
}

void run(const FindTops& problem, const Cpu& backend) {
  using namespace cpu;
  const RasterShape shape = problem.shape;
  ScratchCutter cutter(backend.scratch);
  const TopRows rows(cutter, shape, backend.threads);
  rows.heights.load(std::numeric_limits<std::int32_t>::min(),
                    [heights = problem.heights](std::int64_t i) { return heights[i]; });
  const auto find = PITH_DISPATCH(local_maxima);
  share_rows(shape, backend.threads, [&](int y, int worker) {
    std::int32_t* columns = rows.columns.row(worker);
    const int count =
        find(rows.heights.row(y), rows.heights.pitch(), shape.width, problem.min_height, columns);
    std::fill_n(problem.tops + shape.at(0, y), shape.width, 0);
    for (int i = 0; i < count; ++i) {
      const std::int64_t cell = shape.at(columns[i], y);
      if (is_highest_in_window(problem, columns[i], y))
        problem.tops[cell] = static_cast<std::int32_t>(cell + 1);
    }
  });
}

}  // namespace pith::kernels
#endif
