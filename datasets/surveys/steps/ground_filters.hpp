/// The two ground filters. Each takes the lowest point of every cell, and keeps those that are
/// ground.
#pragma once

#include <pith/datasets/surveys/steps/raster.hpp>

namespace pith::survey {

/// The simple morphological filter, SMRF (Pingel et al. 2013, doi:10.1016/j.isprsjprs.2012.12.002).
/// docs/surveys.md says where it departs from the paper. Some cell is always kept.
///
/// @param lowest  In cells of 1 m; it has a point.
CellPoints ground_by_smrf(Context& context, CellPoints lowest);

/// The cloth simulation filter (Zhang et al. 2016, doi:10.3390/rs8060501), with lidR's settings for
/// forests: nodes 0.5 m apart, the softest cloth and no slope smoothing.
///
/// @param nodes  The lowest points in cells of 0.5 m, over the same box as `lowest`.
CellPoints ground_by_cloth(Context& context, CellPoints lowest, const CellPoints& nodes);

}  // namespace pith::survey
