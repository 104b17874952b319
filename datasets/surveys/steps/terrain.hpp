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

/// How far above the terrain a point may lie and still be ground. In a sparse scan that is 0.6 m
/// plus the terrain's rise over 1 m. Where every cell has a return the terrain is better known, and
/// it is 0.2 m plus 0.3 of that rise.
Heights ground_tolerance(const Heights& terrain, const CellPoints& lowest);

}  // namespace pith::survey
