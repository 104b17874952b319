/// What the raster ops of a survey share. Lengths and heights are whole millimetres, so that a
/// result depends neither on the order of the points nor on where a raster's corner lies.
#pragma once

#include <cstdint>

#include <pith/kernels/problem.hpp>

namespace pith::kernels {

/// Cells are stored row by row, with x and y rising.
struct RasterShape {
  std::int32_t width = 0;
  std::int32_t height = 0;

  [[nodiscard]] PITH_HOST_DEVICE std::int64_t cells() const { return std::int64_t{width} * height; }
  [[nodiscard]] PITH_HOST_DEVICE std::int64_t at(int x, int y) const {
    return std::int64_t{y} * width + x;
  }
  [[nodiscard]] PITH_HOST_DEVICE bool contains(int x, int y) const {
    return x >= 0 && x < width && y >= 0 && y < height;
  }
};

/// x and y are measured from the raster's corner.
struct RasterPoint {
  std::int32_t x = 0;
  std::int32_t y = 0;
  std::int32_t z = 0;
};

PITH_HOST_DEVICE constexpr std::int32_t clamped(std::int32_t value, std::int32_t low,
                                                std::int32_t high) {
  return value < low ? low : value > high ? high : value;
}

}  // namespace pith::kernels
