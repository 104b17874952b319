/// A raster of heights that may be too large for memory, and so is read window by window.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include <pith/datasets/core/coordinate_system.hpp>

namespace pith::survey {

/// In cells, from the raster's north-west corner.
struct RasterWindow {
  std::int64_t column = 0;
  std::int64_t row = 0;
  std::int64_t width = 0;
  std::int64_t height = 0;
};

struct HeightRaster {
  CoordinateSystem crs;
  double west = 0;  ///< Like `north` and `cell`, in the map's units, which may be feet.
  double north = 0;
  double cell = 1;
  std::int64_t width = 0;
  std::int64_t height = 0;
  /// Where there is data. Windows do not overlap, and may be few and far apart.
  std::vector<RasterWindow> windows;
  /// The values of one of `windows`, row by row from the north; NaN where there is no data.
  std::function<std::vector<float>(std::size_t window)> read;
};

}  // namespace pith::survey
