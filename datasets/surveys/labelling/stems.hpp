/// A field inventory: each stem's position, species and size.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <filesystem>
#include <string>
#include <vector>

#include <pith/datasets/core/callback.hpp>
#include <pith/datasets/core/coordinate_system.hpp>
#include <pith/datasets/surveys/labelling/stem_options.hpp>

namespace pith::survey::labelling {

/// What was not recorded is empty or NaN.
struct Stem {
  std::size_t row = 0;  ///< Its line, row or feature in the file.
  std::string name;
  std::string plot;
  std::string species;  ///< Spellings that differ only in case and blanks are made one.
  double x = NAN;
  double y = NAN;
  double height = NAN;    ///< In metres.
  double diameter = NAN;  ///< In metres.
  bool dead = false;

  [[nodiscard]] bool has_position() const { return std::isfinite(x) && std::isfinite(y); }
};

struct Inventory {
  std::string source;
  std::vector<Stem> stems;
  CoordinateSystem crs;  ///< Empty if neither the file nor the user gives one.
  /// Whether a flag, the column's name or its cells gave one. If not, metres were assumed.
  bool has_height_unit = false;
};

/// Says through `callback` which columns it took. Errors name the file, and the row if there is
/// one.
Inventory read_stems(const std::filesystem::path& path, const StemOptions& options,
                     const Callback& callback);

/// Converts the positions to a survey's system, whose crowns lie in `box`.
void place_stems(Inventory& inventory, const CoordinateSystem& crs,
                 const std::array<double, 4>& box, const Callback& callback);

}  // namespace pith::survey::labelling
