/// Fixed-point coordinates. Integer sums are exact, so a mean does not depend on their order.
#pragma once

#include <cmath>
#include <cstdint>

#include <pith/kernels/bounding_box.hpp>
#include <pith/kernels/point.hpp>

namespace pith::kernels {

/// Steps from the low corner of a cloud's box, each under 2^31.
struct FixedPoint {
  std::uint32_t steps[3];
};

/// A sum of up to 2^30 FixedPoints. It may pass through negative values, which wrap and come back.
struct FixedSum {
  unsigned long long steps[3];
  unsigned long long points;

  /// `sign` is 1, or -1 to take the point out again. On a device, threads may call it at once.
  PITH_HOST_DEVICE void add(FixedPoint point, std::int64_t sign = 1) {
    for (int a = 0; a < 3; ++a) accumulate(steps[a], sign * point.steps[a]);
    accumulate(points, sign);
  }

 private:
  PITH_HOST_DEVICE static void accumulate(unsigned long long& sum, unsigned long long value) {
#ifdef __CUDA_ARCH__
    atomicAdd(&sum, value);
#else
    sum += value;
#endif
  }
};

/// A step is a power of two, at most 2^-30 of the box's longest side: 15 nm for a 30 m tree.
class FixedFrame {
 public:
  PITH_HOST_DEVICE explicit FixedFrame(const BoundingBox& box)
      : origin_{box.low[0], box.low[1], box.low[2]} {
    int exponent = 0;
    if (!box.empty()) frexp(fmax(box.side(0), fmax(box.side(1), box.side(2))), &exponent);
    step_ = ldexp(1.0, exponent - 31);
    per_unit_ = ldexp(1.0, 31 - exponent);
  }

  [[nodiscard]] PITH_HOST_DEVICE FixedPoint fixed(Point p) const {
    const auto steps = [&](float value, int axis) {
      return static_cast<std::uint32_t>((value - origin_[axis]) * per_unit_);
    };
    return {{steps(p.x, 0), steps(p.y, 1), steps(p.z, 2)}};
  }

  /// `sum` holds at least one point.
  [[nodiscard]] PITH_HOST_DEVICE Point mean(const FixedSum& sum) const {
    const auto along = [&](int axis) {
      const double steps = static_cast<double>(sum.steps[axis]) / static_cast<double>(sum.points);
      return static_cast<float>(origin_[axis] + steps * step_);
    };
    return {along(0), along(1), along(2)};
  }

 private:
  double origin_[3];
  double step_;
  double per_unit_;
};

}  // namespace pith::kernels
