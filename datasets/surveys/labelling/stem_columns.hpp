/// Finds an inventory's columns by the names that people give them.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <pith/datasets/surveys/labelling/stem_options.hpp>

namespace pith::survey::labelling {

struct StemColumn {
  std::size_t index = 0;
  std::optional<double> unit = {};  ///< In metres, if the name ends in one: "Height (ft)".
};

/// A column is empty if the header has none for that purpose.
struct StemColumns {
  using Column = std::optional<StemColumn>;

  StemColumns(const std::vector<std::string>& names, const StemOptions& options);

  Column x, y;
  bool in_degrees = false;  ///< x and y are named longitude and latitude.
  Column wkt;               ///< "POINT (x y)".
  Column species, height, diameter, girth, plot, name;
  Column status;       ///< Words such as "live" and "standing dead".
  Column dead, alive;  ///< Yes or no.
  /// The Python keyword of the first option that names a column which is not there; or empty.
  std::string_view unknown_option;
  std::string unknown_name;

  [[nodiscard]] bool has_position() const { return (x && y) || wkt; }
};

/// For layouts::Table: how much a row looks like an inventory's header.
int rank_as_stem_header(const std::vector<std::string>& row, const StemOptions& options);

}  // namespace pith::survey::labelling
