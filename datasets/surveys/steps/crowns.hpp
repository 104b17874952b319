/// Cuts a canopy model into crowns.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>
#include <vector>

#include <pith/datasets/surveys/steps/tops.hpp>

namespace pith::survey {

enum class CrownMethod : std::uint8_t { watershed, dalponte };

/// In the order of CrownMethod.
inline constexpr std::array<std::string_view, 2> kCrownMethodNames = {"watershed", "dalponte"};

/// Throws invalid_argument for any other name.
CrownMethod crown_method_named(std::string_view name);

/// No cell of a crown is farther from its top.
inline constexpr std::int64_t kLargestCrownRadius = 12 * kMetre;

struct Crown {
  Box top;  ///< The cell from which it grew.
  /// Over the crown's bounding box. The cells that are set are joined through their sides.
  Raster<std::uint8_t> cells;
  std::int64_t cell_count = 0;
};

/// The box whose returns decide the crowns with a top in `area`.
Box crowns_window(const Box& area, CrownMethod method);

/// The crowns with a top in `area`. No two share a cell, even if they come from different calls.
std::vector<Crown> find_crowns(Context& context, const Canopy& canopy, const Tops& tops,
                               const Box& area, CrownMethod method);

}  // namespace pith::survey
