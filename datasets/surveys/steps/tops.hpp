/// Tree tops: local maxima of the canopy, with smoothing and windows that follow the crowns' size.
#pragma once

#include <pith/datasets/surveys/steps/canopy.hpp>

namespace pith::survey {

struct Tops {
  /// How many cells away the canopy model can change a top.
  static constexpr int kReach = 12 + 20 + 5;

  Labels cells;     ///< A top's cell number plus 1, and 0 elsewhere.
  Heights surface;  ///< The lightly smoothed canopy, on which crowns are grown.
  /// How broad the crowns within 10 m are, from 0 for narrow conifers to 1 for spreading oaks.
  Raster<float> breadth;

  Tops(Context& context, const Canopy& canopy, const Raster<std::uint8_t>& parts_hit);
};

}  // namespace pith::survey
