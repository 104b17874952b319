/// Bounding boxes in registers, for pruning.
#pragma once

#include <cmath>

#include <pith/kernels/cuda/warp.cuh>
#include <pith/kernels/point.hpp>

namespace pith::kernels::cuda {

/// An axis-aligned box, empty at first.
struct Box {
  Point low = {INFINITY, INFINITY, INFINITY};
  Point high = {-INFINITY, -INFINITY, -INFINITY};

  __device__ void add(const Box& other) {
    low = {fminf(low.x, other.low.x), fminf(low.y, other.low.y), fminf(low.z, other.low.z)};
    high = {fmaxf(high.x, other.high.x), fmaxf(high.y, other.high.y), fmaxf(high.z, other.high.z)};
  }

  __device__ void add_if_finite(Point p) {
    if (is_finite(p)) add({p, p});
  }

  __device__ Point nearest_to(Point p) const {
    return {fminf(fmaxf(p.x, low.x), high.x), fminf(fmaxf(p.y, low.y), high.y),
            fminf(fmaxf(p.z, low.z), high.z)};
  }
};

/// The box around every lane's.
__device__ inline Box warp_union(const Box& box) {
  const auto least = [](float value) { return from_ordered_bits(warp_min(ordered_bits(value))); };
  const auto most = [](float value) { return from_ordered_bits(warp_max(ordered_bits(value))); };
  return {{least(box.low.x), least(box.low.y), least(box.low.z)},
          {most(box.high.x), most(box.high.y), most(box.high.z)}};
}

}  // namespace pith::kernels::cuda
