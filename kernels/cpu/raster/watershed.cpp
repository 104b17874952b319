// Each round is a sweep over the rows, and skips those around which nothing changed in the last.
#include <pith/kernels/raster/watershed.hpp>

#include <algorithm>
#include <utility>

#include <pith/kernels/cpu/raster/padded.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/raster/watershed.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/vector-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {
namespace {

// Returns whether a cell changed.
bool flood_row(int width, std::int64_t pitch, const std::int32_t* limits, const std::int32_t* keys,
               const std::int32_t* labels, std::int32_t* next_keys, std::int32_t* next_labels) {
  const Ints zero = hn::Zero(kInts);
  Ints changes = zero;
  for (int x = 0; x < width; x += kLanes) {
    Ints best = hn::Load(kInts, keys + x - pitch);
    Ints best_label = hn::Load(kInts, labels + x - pitch);
    for (const std::int64_t step : {std::int64_t{-1}, std::int64_t{1}, pitch}) {
      const Ints key = hn::LoadU(kInts, keys + x + step);
      best_label =
          hn::IfThenElse(hn::Gt(key, best), hn::LoadU(kInts, labels + x + step), best_label);
      best = hn::Max(best, key);
    }
    const Ints old_key = hn::Load(kInts, keys + x);
    const Ints old_label = hn::Load(kInts, labels + x);
    // Keys never fall, so the maximum keeps a marker's, and 0 where no neighbour is flooded.
    const Ints key = hn::Max(old_key, hn::Min(hn::Load(kInts, limits + x), hn::Sub(best, all(1))));
    const auto stays = hn::Or(hn::Eq(key, zero), hn::Eq(key, all(Watershed::kMarker)));
    const Ints label = hn::IfThenElse(stays, old_label, best_label);
    changes = hn::Or(changes, hn::Or(hn::Xor(key, old_key), hn::Xor(label, old_label)));
    hn::Store(key, kInts, next_keys + x);
    hn::Store(label, kInts, next_labels + x);
  }
  return count_of(hn::Eq(changes, zero)) != kLanes;
}

}  // namespace
}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels {
namespace cpu {
namespace {

HWY_EXPORT(flood_row);

struct Round {
  Round(ScratchCutter& cutter, RasterShape shape)
      : keys(cutter, shape, 1),
        labels(cutter, shape, 1),
        changed(cutter.take<bool>(shape.height + 2)) {}

  Padded<std::int32_t> keys;
  Padded<std::int32_t> labels;
  bool* changed;  // For each row, from row -1.
};

struct Flood {
  Flood(ScratchCutter& cutter, RasterShape shape)
      : limits(cutter, shape, 0), now(cutter, shape), next(cutter, shape) {}

  Padded<std::int32_t> limits;
  Round now;
  Round next;
};

}  // namespace
}  // namespace cpu

std::size_t scratch_bytes(const Watershed& problem, const Cpu& /*backend*/) {
  return measure<cpu::Flood>(problem.shape);
}

void run(const Watershed& problem, const Cpu& backend) {
  using namespace cpu;
  const RasterShape shape = problem.shape;
  ScratchCutter cutter(backend.scratch);
  Flood flood(cutter, shape);
  Round& now = flood.now;
  Round& next = flood.next;
  flood.limits.load(0, [problem](std::int64_t i) { return problem.key_limit(i); });
  now.keys.load(0, [markers = problem.markers](std::int64_t i) {
    return markers[i] != 0 ? Watershed::kMarker : 0;
  });
  now.labels.load(0, [markers = problem.markers](std::int64_t i) { return markers[i]; });
  next.keys.fill(0);
  next.labels.fill(0);
  std::fill_n(now.changed, shape.height + 2, true);
  std::fill_n(next.changed, shape.height + 2, false);

  const auto flood_one = PITH_DISPATCH(flood_row);
  for (int round = 0; round < problem.rounds; ++round) {
    share_rows(shape, backend.threads, [&](int y, int) {
      next.changed[y + 1] =
          (now.changed[y] || now.changed[y + 1] || now.changed[y + 2]) &&
          flood_one(shape.width, now.keys.pitch(), flood.limits.row(y), now.keys.row(y),
                    now.labels.row(y), next.keys.row(y), next.labels.row(y));
    });
    std::swap(now, next);
  }
  for (int y = 0; y < shape.height; ++y)
    std::copy_n(now.labels.row(y), shape.width, problem.labels + shape.at(0, y));
}

}  // namespace pith::kernels
#endif
