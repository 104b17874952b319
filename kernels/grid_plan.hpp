/// The shape of a non-uniform grid's k-d tree, which depends only on the number of points. The fast
/// back ends use it to place each box's points and picks before reading any coordinate.
#pragma once

#include <cstdint>
#include <cstring>

#include <pith/kernels/nonuniform_grid.hpp>

namespace pith::kernels {

/// A box: `size` points from `begin` in the cloud's order, which fill `quota` rows from `row`.
struct GridBox {
  std::int32_t begin;
  std::int32_t size;
  std::int32_t row;
  std::int32_t quota;
  BoundingBox bounds;
};

class GridPlan {
 public:
  /// For a cloud of `size` finite points.
  PITH_HOST_DEVICE GridPlan(const NonuniformGrid& problem, std::int32_t size) {
    const std::int32_t wanted = problem.ngfps_count;
    picks_ = size < problem.count ? size : problem.count;
    keeps_all_ = wanted > 0 && boxes(size, kLeastBoxLimit) < wanted;
    if (wanted == 0 || keeps_all_) return;
    limit_ = kLeastBoxLimit;
    for (std::int32_t too_large = size + 1; too_large - limit_ > 1;) {
      const std::int32_t middle = limit_ + (too_large - limit_) / 2;
      (boxes(size, middle) >= wanted ? limit_ : too_large) = middle;
    }
    picks_ = boxes(size, limit_);
  }

  [[nodiscard]] PITH_HOST_DEVICE std::int32_t picks() const { return picks_; }

  /// Whether the picks are the finite points in their own order, with no grid.
  [[nodiscard]] PITH_HOST_DEVICE bool keeps_all() const { return keeps_all_; }

  /// For a box with a quota above 1.
  [[nodiscard]] PITH_HOST_DEVICE std::int32_t lower_size(const GridBox& box) const {
    if (limit_ > 0) return ceil_div(box.size, 2);
    return static_cast<std::int32_t>(
        ceil_div<std::int64_t>(std::int64_t{box.size} * ceil_div(box.quota, 2), box.quota));
  }

  /// Leaves the lower half in `box`, and returns the upper.
  PITH_HOST_DEVICE GridBox cut(GridBox& box, int axis, float position) const {
    const std::int32_t size = lower_size(box);
    const std::int32_t quota = limit_ > 0 ? boxes(size, limit_) : ceil_div(box.quota, 2);
    GridBox upper{box.begin + size, box.size - size, box.row + quota, box.quota - quota,
                  box.bounds};
    box.size = size;
    box.quota = quota;
    for (int a = 0; a < 3; ++a) {
      if (a == axis) box.bounds.high[a] = upper.bounds.low[a] = position;
    }
    return upper;
  }

 private:
  // Halving leaves the boxes of one level within a point of each other, so only on the last level
  // that is cut can some be cut and others not.
  PITH_HOST_DEVICE static std::int32_t boxes(std::int32_t size, std::int32_t limit) {
    if (size == 0) return 0;
    int level = 0;
    while (size >> level > limit) ++level;
    const std::int32_t whole = 1 << level;
    return size >> level == limit ? whole + size % whole : whole;
  }

  std::int32_t picks_;
  std::int32_t limit_ = 0;  // NGFPS's most points in a box.
  bool keeps_all_;
};

/// An integer that orders as a finite coordinate does, with one zero.
PITH_HOST_DEVICE inline std::uint32_t coordinate_key(float value) {
  value += 0.0F;
  std::uint32_t bits = 0;
  memcpy(&bits, &value, sizeof bits);
  return bits ^ (-(bits >> 31) | 0x80000000);
}

}  // namespace pith::kernels
