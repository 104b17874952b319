/// Traces the polygon around a crown's cells.
#pragma once

#include <cstdint>
#include <vector>

#include <pith/datasets/surveys/outputs/survey_tree.hpp>
#include <pith/datasets/surveys/steps/raster.hpp>

namespace pith::survey {

/// A valid polygon in the OGC's sense: the outer ring, anticlockwise, and then any holes.
///
/// @param cells  Those that are set must be joined through their sides.
/// @param unit   The length of a unit of the map, in millimetres.
std::vector<Ring> outline_of(const Raster<std::uint8_t>& cells, double unit);

}  // namespace pith::survey
