/// The point record formats 0 to 10 of the ASPRS LAS 1.4 specification.
#pragma once

#include <cstddef>
#include <span>
#include <string_view>

#include <pith/datasets/core/attribute.hpp>
#include <pith/datasets/io/records.hpp>

namespace pith::las {

inline constexpr int kLastPointFormat = 10;

/// An attribute that does not fit the standard field of its name is written twice: rounded, in that
/// field, and exactly, in extra bytes whose name has this in front.
inline constexpr std::string_view kExactPrefix = "exact_";

struct PointFormat {
  bool extended = false;  ///< Formats 6 to 10: 15 returns, 256 classes and a scanner channel.
  bool gps_time = false;
  bool rgb = false;
  bool nir = false;
  bool wave_packet = false;

  static PointFormat of(int number);
  /// The first format that has at least these parts.
  [[nodiscard]] int number() const;
  /// Bytes in a record before its extra bytes.
  [[nodiscard]] std::size_t size() const;
};

struct StandardField {
  std::string_view name;
  ScalarType type;
  formats::Place place;
  double scale = 1;
};

/// The fields that follow X, Y and Z.
std::span<const StandardField> standard_fields(int point_format);

}  // namespace pith::las
