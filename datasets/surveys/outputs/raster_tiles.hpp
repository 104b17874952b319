/// Cuts a raster and its overviews into square tiles, with little memory.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include <pith/datasets/surveys/outputs/height_raster.hpp>

namespace pith::survey {

/// Level 0 is the raster itself. A cell of each further level is the mean of those that have data
/// among four cells of the level before.
struct RasterTile {
  int level = 0;
  std::int64_t column = 0;  ///< In tiles of this level, like `row`.
  std::int64_t row = 0;
  std::vector<float> values;  ///< [side, side]; NaN for no data, and past the raster's edge.
};

/// How many pieces of `size` cover `length`.
constexpr std::int64_t pieces(std::int64_t length, std::int64_t size) {
  return (length + size - 1) / size;
}

/// The first level at which one tile holds the whole raster.
int top_level(const HeightRaster& raster, int side);

/// Visits each tile that has data, from level 0 to top_level(). `side` must be even.
void for_each_tile(const HeightRaster& raster, int side,
                   const std::function<void(RasterTile)>& visit);

}  // namespace pith::survey
