/// Units of coordinates: their spellings, and the choice between the file's and the user's.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>

#include <pith/datasets/core/point_cloud.hpp>

namespace pith::formats {

/// A column's name without its unit: "Z" for "Z (ft)", "Z [m]" and "Z_ft".
std::string_view without_unit(std::string_view name);

/// Whether `text` is a unit and nothing else, as a cell in a row of units is.
bool is_unit(std::string_view text);

/// The units that the names of the x, y and z columns declare. Throws bad_data if x and y differ.
CoordinateUnits units_of_columns(const std::array<std::string_view, 3>& names);

/// "x", "y" and "z", or names that units_of_columns() reads back, such as "x (ft)", if the cloud is
/// not in metres and has no coordinate system.
std::array<std::string, 3> axis_names_with_units(const PointCloud& cloud);

/// Reads Interpretation::units. Throws invalid_argument for an unknown unit.
std::optional<CoordinateUnits> parse_units(std::string_view text);

/// Sets a cloud's frame from the user's word, or else from its column names or its coordinate
/// system, and localises it. A conversion or a loss of precision is added to its warnings.
void interpret(PointCloud& cloud, const Interpretation& interpretation, int threads);

/// For people: "metre", "US survey foot", or "horizontal: degree; vertical: metre".
std::string describe_units(const MetricFrame& frame);

}  // namespace pith::formats
