/// Where the ground comes from, and the tests by which `automatic` chooses.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include <pith/datasets/surveys/steps/raster.hpp>

namespace pith::survey {

enum class GroundSource : std::uint8_t {
  automatic,
  smrf,
  cloth,
  classified,  ///< The points of class 2.
  none,        ///< z is already the height above the ground.
};

/// In the order of GroundSource.
inline constexpr std::array<std::string_view, 5> kGroundSourceNames = {"auto", "smrf", "cloth",
                                                                       "classified", "none"};

/// Throws invalid_argument for any other name.
GroundSource ground_source_named(std::string_view name);

/// Whether the ground lies at z = 0 throughout.
bool is_normalised(const CellPoints& lowest);

/// Whether the points of class 2 are found nearly wherever there are points, and form a surface.
bool has_usable_ground_class(const CellPoints& lowest, const CellPoints& lowest_ground,
                             const CellPoints& highest_ground);

}  // namespace pith::survey
