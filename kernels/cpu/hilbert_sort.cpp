// One counting sort over a grid, whose cells are laid out along a Hilbert curve. A crowded cell is
// sorted again on a grid of its own, so dense stems and far outliers both end in small cells.
#include <pith/kernels/cpu/hilbert_sort.hpp>

#include <algorithm>
#include <array>
#include <cstring>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include <pith/kernels/hilbert.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/hilbert_sort.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/points-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {

void find_cells(const float* xyz, std::int32_t size, const CellGrid& grid, std::int32_t* cells) {
  const Ints last = hn::Set(kInts, (1 << grid.bits) - 1);
  // Clamped as integers, so that a NaN too ends inside the grid.
  const auto step = [&](Floats value, float origin, float scale) HWY_ATTR {
    const Floats scaled =
        hn::Mul(hn::Sub(value, hn::Set(kFloats, origin)), hn::Set(kFloats, scale));
    return hn::Clamp(hn::ConvertTo(kInts, scaled), hn::Zero(kInts), last);
  };
  for (std::int32_t i = 0; i < size; i += kLanes) {
    const Points p = load_points(xyz, i, size);
    const Ints x = step(p.x, grid.origin.x, grid.scale.x);
    const Ints y = hn::ShiftLeftSame(step(p.y, grid.origin.y, grid.scale.y), grid.bits);
    const Ints z = hn::ShiftLeftSame(step(p.z, grid.origin.z, grid.scale.z), 2 * grid.bits);
    hn::StoreU(hn::Or(hn::Or(x, y), z), kInts, cells + i);
  }
}

}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels::cpu {
namespace {

HWY_EXPORT(find_cells);

constexpr int kMaxBits = 5;
constexpr int kMaxPasses = 4;
constexpr int kChunk = 256;

template <int Bits>
std::span<const std::uint16_t> curve_of() {
  static const auto curve = [] {
    std::vector<std::uint16_t> cells(1 << (3 * Bits));
    for (std::uint32_t rank = 0; rank < cells.size(); ++rank)
      cells[rank] = hilbert_cell(rank, Bits);
    return cells;
  }();
  return curve;
}

constexpr std::array kCurves = {curve_of<0>, curve_of<1>, curve_of<2>,
                                curve_of<3>, curve_of<4>, curve_of<kMaxBits>};

// A run of the order that is still to be sorted. The first pass reads the cloud as it lies.
struct Run {
  std::int32_t begin;
  std::int32_t size;
  std::int32_t pass;
};

class Sorter {
 public:
  Sorter(const float* xyz, std::int32_t size, std::int32_t grain, std::int32_t* order,
         std::byte* scratch)
      : xyz_(xyz),
        crowded_(3 * grain),
        order_(order),
        cells_(reinterpret_cast<std::int32_t*>(scratch)),
        unsorted_(cells_ + round_up(size, 16)),
        cursors_(unsorted_ + size),
        runs_(reinterpret_cast<Run*>(cursors_ + size)) {
    runs_[pending_++] = {0, size, 0};
  }

  void sort() {
    while (pending_ > 0) sort_run(runs_[--pending_]);
  }

 private:
  // The box of a few evenly spaced points is nearly free, and rarely stretched by an outlier.
  [[nodiscard]] CellGrid grid_for(Run run) const {
    constexpr float kHuge = std::numeric_limits<float>::max();
    Point low{kHuge, kHuge, kHuge};
    Point high{-kHuge, -kHuge, -kHuge};
    const std::int32_t stride = std::max(7, run.size / 512 | 1);
    for (std::int32_t i = stride / 2; i < run.size; i += stride) {
      const Point p = load_point(xyz_, run.pass == 0 ? i : order_[run.begin + i]);
      if (!is_finite(p)) continue;
      low = {std::min(low.x, p.x), std::min(low.y, p.y), std::min(low.z, p.z)};
      high = {std::max(high.x, p.x), std::max(high.y, p.y), std::max(high.z, p.z)};
    }
    return {low, high, grid_bits(run.size, kMaxBits)};
  }

  void find_cells_of(Run run, const CellGrid& grid) {
    const auto find = PITH_DISPATCH(find_cells);
    if (run.pass == 0) return find(xyz_, run.size, grid, cells_);
    std::array<float, 3 * kChunk> gathered;
    for (std::int32_t first = 0; first < run.size; first += kChunk) {
      const std::int32_t size = std::min(kChunk, run.size - first);
      for (std::int32_t i = 0; i < size; ++i) {
        const std::int64_t index = order_[run.begin + first + i];
        std::memcpy(&gathered[3 * i], xyz_ + 3 * index, 3 * sizeof(float));
      }
      find(gathered.data(), size, grid, cells_ + first);
    }
  }

  void sort_run(Run run) {
    const CellGrid grid = grid_for(run);
    find_cells_of(run, grid);

    std::fill_n(cursors_, grid.cells(), 0);
    for (std::int32_t i = 0; i < run.size; ++i) ++cursors_[cells_[i]];

    std::int32_t next = run.begin;
    for (const std::uint16_t cell : kCurves[grid.bits]()) {
      const std::int32_t size = std::exchange(cursors_[cell], next);
      if (size > crowded_ && run.pass + 1 < kMaxPasses)
        runs_[pending_++] = {next, size, run.pass + 1};
      next += size;
    }

    if (run.pass == 0) {
      for (std::int32_t i = 0; i < run.size; ++i) order_[cursors_[cells_[i]]++] = i;
      return;
    }
    std::copy_n(order_ + run.begin, run.size, unsorted_);
    for (std::int32_t i = 0; i < run.size; ++i) order_[cursors_[cells_[i]]++] = unsorted_[i];
  }

  const float* xyz_;
  std::int32_t crowded_;
  std::int32_t* order_;
  std::int32_t* cells_;
  std::int32_t* unsorted_;
  std::int32_t* cursors_;
  Run* runs_;  // They are disjoint and crowded, so there are few.
  std::ptrdiff_t pending_ = 0;
};

}  // namespace

void hilbert_sort(const float* xyz, std::int32_t size, std::int32_t grain, std::int32_t* order,
                  std::byte* scratch) {
  Sorter(xyz, size, grain, order, scratch).sort();
}

}  // namespace pith::kernels::cpu
#endif
