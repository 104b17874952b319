/// The conversion from a file's own coordinates to metres with z up, which all computation uses.
#pragma once

#include <array>
#include <optional>
#include <span>
#include <string>

#include <pith/datasets/core/coordinate_system.hpp>

namespace pith {

/// What the user says about a cloud. It overrules what the file declares.
struct Interpretation {
  /// "m", "ft", "us-ft", "cm", "mm", "deg" and the like; or the horizontal and the vertical unit,
  /// as in "m,ft". Empty takes the file's own, and metres if it declares none.
  std::string units = {};
  char up = 'z';  ///< The file's vertical axis: 'x', 'y' or 'z'.
  /// Whether withheld points, noise and duplicates count like any other point.
  bool keep_all_points = false;
};

struct MetricFrame {
  /// The x, y and z of some points, as three arrays of one length.
  using Columns = std::array<std::span<double>, 3>;

  CoordinateUnits units;  ///< Of the file's coordinates.
  char up = 'z';
  /// For degrees. PointCloud::localise() centres it on the cloud, and selections share it.
  std::optional<Transformation> projection;
  /// The per-axis minimum of the finite points after to_metres(), where `points` are zero.
  std::array<double, 3> corner{};

  /// Metres if none is declared. It has no meaning for degrees.
  [[nodiscard]] LengthUnit horizontal_unit() const;
  /// The horizontal unit if none is declared.
  [[nodiscard]] LengthUnit vertical_unit() const;
  [[nodiscard]] bool is_in_metres() const;
  /// Whether to_metres() changes nothing.
  [[nodiscard]] bool is_identity() const { return up == 'z' && is_in_metres(); }

  /// Converts map coordinates in place. Another vertical axis is rotated to z, never mirrored.
  void to_metres(const Columns& xyz) const;
  /// The inverse of to_metres().
  void to_map(const Columns& xyz) const;
};

}  // namespace pith
