/// Splits a line into cells, and parses numbers with decimal commas or thousands separators.
#pragma once

#include <bit>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace pith::text {

/// How a file separates its fields and spells its numbers.
struct Dialect {
  char delimiter = ' ';  ///< ' ' stands for any run of blanks.
  char decimal = 0;      ///< '.' or ','; 0 takes either.
  bool grouped = false;  ///< The other mark separates thousands, even where it stands alone.
};

/// The fields of one line, as UTF-8.
std::vector<std::string> split_line(std::string_view line, char delimiter);

/// Whether a line starts with # or //, other than with a spreadsheet's error value.
bool is_comment(std::string_view line);

/// Whether a cell is empty or says NA, null or the like.
bool is_missing(std::string_view cell);

/// The cell with a point for its decimal mark, no thousands separators and an ASCII sign.
std::string plain_spelling(std::string_view cell, const Dialect& dialect);

/// take_number() for any number of digits, exponents, nan and inf.
const char* take_any_number(const char* at, const char* end, char decimal, double& value);

/// Reads the bare number that starts at `at`, correctly rounded. Returns its end, or null. A line
/// feed must come before `end`.
inline const char* take_number(const char* at, const char* end, char decimal, double& value) {
  // Up to 15 digits and their power of ten are exact doubles, so one division rounds correctly.
  static constexpr double kPowers[] = {1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                       1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
  const char* const first = at + (*at == '-' ? 1 : 0);
  const char* next = first;
  std::uint64_t digits = 0;
  const auto take_digits = [&] {
    const char* const start = next;
    for (std::uint64_t digit = 0; (digit = *next - std::uint64_t{'0'}) <= 9; ++next) {
      digits = 10 * digits + digit;
    }
    return static_cast<std::size_t>(next - start);
  };
  const std::size_t whole = take_digits();
  std::size_t decimals = 0;
  if (*next == decimal) {
    ++next;
    decimals = take_digits();
  }
  if (whole + decimals - 1 >= 15 || (*next | ' ') == 'e') {
    return take_any_number(at, end, decimal, value);
  }
  const double magnitude =
      static_cast<double>(static_cast<std::int64_t>(digits)) / kPowers[decimals];
  value = std::bit_cast<double>(std::bit_cast<std::uint64_t>(magnitude) |
                                static_cast<std::uint64_t>(first - at) << 63);
  return next;
}

std::optional<double> parse_number(std::string_view cell, const Dialect& dialect);

/// The number, if the fields are one whole number and otherwise empty: a count of points.
std::optional<std::size_t> parse_count(const std::vector<std::string>& fields);

}  // namespace pith::text
