/// Detects the delimiter, decimal mark and width of a text table from its first lines.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include <pith/datasets/io/input.hpp>
#include <pith/datasets/io/text/cells.hpp>

namespace pith::text {

/// Explicit delimiters in order of preference, then blanks.
inline constexpr std::string_view kDelimiters = ";\t|, ";

struct Line {
  std::string_view text;
  std::vector<std::string> fields;  ///< Under the sample's delimiter. None for a comment.
  std::size_t numbers = 0;          ///< How many of them are numbers.
};

struct Sample {
  std::vector<Line> lines;  ///< Those that are not blank.
  Dialect dialect;
  std::size_t width = 0;    ///< The fields in a typical row; 0 if no line holds three numbers.
  std::size_t numbers = 0;  ///< The numbers in one.

  /// Whether a line has the shape of a typical row, but for one cell at most.
  [[nodiscard]] bool is_row(const Line& line) const {
    return line.fields.size() == width && line.numbers >= 2 && line.numbers + 1 >= numbers;
  }
};

/// Finds the delimiter and the decimal mark that most rows of numbers have. Titles are ignored.
Sample take_sample(const formats::Input& input);

}  // namespace pith::text
