/// A CSV reader for manifests, which finds the delimiter and the header by itself.
#pragma once

#include <cstddef>
#include <functional>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace pith::layouts {

/// Undoes what spreadsheets and keyboards add: unusual blanks, runs of them, and the apostrophe
/// that keeps text from being taken as a formula.
std::string tidy(std::string cell);

/// Whether a cell is "NA", "null", "-" or the like.
bool marks_missing(std::string_view cell);

/// A table of trees as a spreadsheet saves it, read row by row.
///
/// The header is the first row that names a file column and a species column, under whichever
/// delimiter makes it so. Title rows, blank rows, comments and repeats of the header are passed
/// over.
class Table {
 public:
  using Column = std::optional<std::size_t>;

  /// How much a row, folded, looks like the header: up to kComplete if it has all that is needed.
  using HeaderRank = std::function<int(const std::vector<std::string>&)>;
  static constexpr int kComplete = 5;

  /// `text` is decoded already and must outlive the table. `source` starts every error.
  /// `rank_of` is for a table that lists something other than files.
  Table(std::string_view text, std::string source, const HeaderRank& rank_of = {});

  [[nodiscard]] const std::vector<std::string>& header() const { return header_; }

  /// The column of the first of `names` that the header has. Two columns of that name are an error.
  [[nodiscard]] Column find(std::initializer_list<std::string_view> names) const;
  [[nodiscard]] Column path_column() const;
  [[nodiscard]] Column species_column() const;
  /// Like find(), but a missing column is an error that lists those there are.
  [[nodiscard]] Column require(Column column, std::string_view name) const;

  /// Whether the header shows a table of trees, even one that lacks a column, and not of points.
  [[nodiscard]] bool lists_trees() const;
  [[nodiscard]] bool is_complete() const { return rank_ == kComplete; }

  /// Moves to the next row; false at the end.
  bool next();
  /// The current row's cell; empty if it is blank, marked as missing, or there is no such column.
  /// A quote that opens the cell and never closes is an error.
  [[nodiscard]] std::string cell(Column column) const;
  [[nodiscard]] std::size_t line() const { return line_; }
  /// Throws bad_data that names the current line.
  [[noreturn]] void fail(std::string_view cause) const;

 private:
  static constexpr int kOneName = 2;

  [[nodiscard]] bool rows_have_names() const;

  std::string source_;
  std::string_view rest_;
  char delimiter_ = ',';
  int rank_ = -1;  // How much the header looks like one.
  std::vector<std::string> header_;
  std::vector<std::string> keys_;  // The header, folded.
  std::vector<std::string> row_;
  bool row_names_ = false;   // Each row starts with a cell that the header lacks.
  bool odd_quotes_ = false;  // In the current row.
  std::size_t line_ = 0;
  std::size_t next_line_ = 1;
};

}  // namespace pith::layouts
