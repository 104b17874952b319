/// The canopy height model as grey PNG tiles, for the report's map.
#pragma once

#include <string>

#include <pith/datasets/surveys/outputs/height_raster.hpp>

namespace pith::survey {

struct CanopyPicture {
  /// An array of {"x", "y", "width", "height", "png"}, in cells of the raster from its north-west
  /// corner.
  std::string json;
  int level = 0;         ///< A pixel has 2^level cells on a side.
  int white_height = 0;  ///< In metres. The ground is darkest.
};

/// At the finest level that keeps the picture to a few megabytes.
CanopyPicture draw_canopy(const HeightRaster& canopy);

}  // namespace pith::survey
