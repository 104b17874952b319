/// The lists of candidate points that the CPU's ball query filters.
#pragma once

#include <cstdint>

#include <pith/kernels/scratch.hpp>

namespace pith::kernels::cpu {

/// Points by rising index, with an aligned array for each field. Places from `size` up to a whole
/// vector, and points that are not finite, have an infinite x.
struct PointList {
  PointList(ScratchCutter& cutter, std::int64_t capacity)
      : x(cutter.take<float>(capacity)),
        y(cutter.take<float>(capacity)),
        z(cutter.take<float>(capacity)),
        index(cutter.take<std::int32_t>(capacity)),
        size(capacity) {}

  /// The places from `start` on.
  [[nodiscard]] PointList after(std::int64_t start) const { return slice(start, size - start); }

  [[nodiscard]] PointList slice(std::int64_t start, std::int64_t count) const {
    PointList part = *this;
    part.x += start;
    part.y += start;
    part.z += start;
    part.index += start;
    part.size = count;
    return part;
  }

  float* x;
  float* y;
  float* z;
  std::int32_t* index;
  std::int64_t size;
};

}  // namespace pith::kernels::cpu
