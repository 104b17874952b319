/// The rows of a text table, parsed in parallel.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include <pith/datasets/core/attribute.hpp>
#include <pith/datasets/io/input.hpp>
#include <pith/datasets/io/text/cells.hpp>

namespace pith::text {

inline constexpr std::size_t kMaxLineBytes = std::size_t{1} << 16;

struct Column {
  enum class Role : std::uint8_t {
    skipped,
    required,  ///< Anything but a number is an error. Stays float64.
    optional,  ///< Anything else is no data. Whole numbers become integers.
  };

  std::string name;
  Role role = Role::optional;
};

struct Table {
  Dialect dialect;
  std::vector<Column> columns;
  std::string_view header;  ///< Skipped where it comes again, as in files that were joined.
  bool has_counts = false;  ///< A line with one whole number counts the rows that follow it.
  std::string_view body;    ///< From the first row on, within the input's bytes.
};

struct Rows {
  std::vector<Attribute> columns;  ///< One for each of the table's; a skipped one is empty.
  std::size_t count = 0;
  std::size_t counted = 0;  ///< The sum of the count lines in the body.
  std::vector<std::string> warnings;
};

/// Passes over blank lines and comments. An error names the line and the column.
Rows parse_rows(const formats::Input& input, const Table& table);

/// Refuses a line longer than kMaxLineBytes.
void check_line_length(const formats::Input& input, std::string_view line);

/// The input through decode_text().
formats::Input decoded(const formats::Input& input);

/// The number, from 1, of the line of `input` that `part` starts on.
std::size_t line_number(const formats::Input& input, std::string_view part);

}  // namespace pith::text
