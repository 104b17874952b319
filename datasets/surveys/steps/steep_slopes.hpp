/// Gives back the ground that an opening cuts from steep land.
#pragma once

#include <pith/datasets/surveys/steps/raster.hpp>

namespace pith::survey {

/// No level disc fits under a ridge, or under the uphill edge of the data. So where the ground is
/// steeper than 20 degrees, it takes in the lowest points that lie in its plane, round after round.
void climb_steep_slopes(const CellPoints& lowest, CellPoints& ground);

}  // namespace pith::survey
