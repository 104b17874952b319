/// What the named columns of PLY, NPY and text files mean.
#pragma once

#include <array>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include <pith/datasets/core/local_frame.hpp>
#include <pith/datasets/core/point_cloud.hpp>

namespace pith::formats {

inline constexpr std::size_t kNoColumn = static_cast<std::size_t>(-1);

/// The columns of x, y and z, or kNoColumn. Takes "X", "Z [m]", "Easting" and the like.
std::array<std::size_t, 3> find_axes(const std::vector<std::string>& names);

/// Like find_axes(), but a missing axis is an error that lists the names.
std::array<std::size_t, 3> require_axes(const std::vector<std::string>& names);

/// "column_4" for index 3.
std::string unnamed_column(std::size_t index);

/// `name`, with a number behind it if it is among `taken`, to which it is then added.
std::string unique_name(const std::string& name, std::vector<std::string>& taken,
                        std::size_t max_size = std::string::npos);

/// Makes the columns at `axes` the coordinates, in the units that their names declare, and the rest
/// the attributes. Other programs' spellings of LAS fields ("scalar_Intensity", "ReturnNumber", "R
/// G B") become ours.
PointCloud cloud_from_columns(std::vector<Attribute> columns, std::array<std::size_t, 3> axes);

/// x, y, z and then the attributes.
std::vector<const Attribute*> columns_of(const PointCloud& cloud);

/// Distinct names for columns_of(), with underscores for blanks if `one_word`.
std::vector<std::string> column_names(const PointCloud& cloud, bool one_word);

}  // namespace pith::formats
