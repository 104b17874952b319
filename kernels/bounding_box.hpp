/// Axis-aligned bounding boxes.
#pragma once

#include <cmath>
#include <cstdint>

#include <pith/kernels/point.hpp>

namespace pith::kernels {

/// The box around a cloud's finite points, by axis.
struct BoundingBox {
  float low[3];
  float high[3];

  PITH_HOST_DEVICE static BoundingBox of_nothing() {
    return {{INFINITY, INFINITY, INFINITY}, {-INFINITY, -INFINITY, -INFINITY}};
  }

  [[nodiscard]] PITH_HOST_DEVICE bool empty() const { return low[0] > high[0]; }

  /// In double, where it cannot overflow.
  [[nodiscard]] PITH_HOST_DEVICE double side(int axis) const {
    return double{high[axis]} - low[axis];
  }

  /// Passes over a point that is not finite.
  PITH_HOST_DEVICE void add(Point p) {
    if (!is_finite(p)) return;
    const float xyz[3] = {p.x, p.y, p.z};
    for (int axis = 0; axis < 3; ++axis) {
      low[axis] = xyz[axis] < low[axis] ? xyz[axis] : low[axis];
      high[axis] = xyz[axis] > high[axis] ? xyz[axis] : high[axis];
    }
  }

  /// One point at a time.
  static BoundingBox of(const float* xyz, std::int64_t size) {
    BoundingBox box = of_nothing();
    for (std::int64_t i = 0; i < size; ++i) box.add(load_point(xyz, i));
    return box;
  }
};

}  // namespace pith::kernels
