/// Reduces the points of a block's window to what the ground filters need.
#pragma once

#include <vector>

#include <pith/datasets/surveys/steps/ground_source.hpp>
#include <pith/datasets/surveys/steps/isolated_points.hpp>
#include <pith/datasets/surveys/tiles/point_index.hpp>

namespace pith::survey {

struct LowestPoints {
  /// The rasters cover the points in `area` that are neither excluded nor isolated, and have no
  /// cells if there are none, or if `source` does not need them.
  LowestPoints(Context& context, const PointIndex& index, const Box& area, GroundSource source);

  std::vector<Run> runs;
  Box window;  ///< Of `runs`. `isolated` measures points from its corner.
  IsolatedPoints isolated;
  CellPoints all;
  CellPoints nodes;       ///< The same in cells of half the size, for the cloth.
  CellPoints classified;  ///< Of the points of class 2.
  CellPoints classified_highest;
};

}  // namespace pith::survey
