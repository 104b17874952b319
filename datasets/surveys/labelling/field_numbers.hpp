/// Numbers, lengths and angles as people type them and spreadsheets save them.
#pragma once

#include <optional>
#include <string_view>

namespace pith::survey::labelling {

/// The metres in "m", "cm", "feet", "in" and the like, given in lower case.
std::optional<double> metres_in(std::string_view unit);

/// The '.' or ',' that parts thousands in `text`, if the text alone shows that; otherwise 0.
char thousands_mark(std::string_view text);

struct FieldNumber {
  double value = 0;
  std::optional<double> unit = {};  ///< In metres, if one follows the number.
};

/// Reads "26.5", "26,5", "26.5 m", "547.075,84", "547 075.84" and "5.47e5". A single '.' or ',' is
/// the decimal mark, unless it is `thousands`.
std::optional<FieldNumber> parse_number(std::string_view cell, char thousands = 0);

/// Reads degrees with a hemisphere or a degree sign: "8.41° E", "S 33 51.6" or "48°59'12.3\"N".
std::optional<double> parse_angle(std::string_view cell);

}  // namespace pith::survey::labelling
