/// The terrain model: a surface through the lowest ground point of each cell.
#pragma once

#include <pith/datasets/surveys/steps/raster.hpp>

namespace pith::survey {

/// The cells' points, with their cell numbers.
struct NumberedPoints {
  Points points;
  std::vector<std::size_t> cells;

  explicit NumberedPoints(const CellPoints& lowest);
};

/// The height at each cell's centre. `ground` must have a point.
Heights terrain_through(Context& context, const CellPoints& ground);

/// The share of the cells within 10 cells that hold a point, in thousandths.
Raster<std::int32_t> occupancy(const CellPoints& cells);

/// How far above the terrain a point may lie and still be ground: 0.25 m where every cell has a
/// return and up to 0.6 m in sparse scans, plus the rise of the terrain over 1 m.
Heights ground_tolerance(const Heights& terrain, const CellPoints& lowest);

}  // namespace pith::survey
