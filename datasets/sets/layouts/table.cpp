// Finds the header by scoring the first rows under each delimiter, and tidies each cell.
#include <pith/datasets/sets/layouts/table.hpp>

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include <pith/datasets/io/csv.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/sets/layouts/listing.hpp>
#include <pith/ops/error.hpp>

namespace pith::layouts {
namespace {

constexpr int kRowsBeforeHeader = 100;
const std::initializer_list<std::string_view> kPathNames{"path",     "filepath", "file",
                                                         "filename", "cloud",    "pointcloud"};
const std::initializer_list<std::string_view> kSpeciesNames{"species", "treespecies", "speciesname",
                                                            "label", "class"};

// A row without its trailing blank cells.
std::vector<std::string> take_row(std::string_view& text, char delimiter) {
  std::vector<std::string> row = take_csv_record(text, delimiter);
  for (std::string& cell : row) cell = tidy(std::move(cell));
  while (!row.empty() && row.back().empty()) row.pop_back();
  return row;
}

// The cells as column names are compared. NumPy writes a header behind a '#'.
std::vector<std::string> keys_of(const std::vector<std::string>& row) {
  std::vector<std::string> keys;
  keys.reserve(row.size());
  for (const std::string_view cell : row)
    keys.push_back(fold(cell.substr(cell.starts_with('#') ? 1 : 0)));
  return keys;
}

bool has_any(const std::vector<std::string>& keys, std::initializer_list<std::string_view> names) {
  return std::find_first_of(keys.begin(), keys.end(), names.begin(), names.end()) != keys.end();
}

int rank_as_header(const std::vector<std::string>& keys) {
  if (keys.empty()) return -1;
  const bool has_files = has_any(keys, kPathNames) || has_any(keys, {"datatype"});
  const int names = (has_files ? 1 : 0) + (has_any(keys, kSpeciesNames) ? 1 : 0);
  // A row of one cell that names a column still beats any row that names none.
  return 2 * names + (keys.size() > 1 ? 1 : 0);
}

std::size_t lines_between(std::string_view earlier, std::string_view later) {
  return std::count(earlier.begin(), earlier.end() - later.size(), '\n');
}

}  // namespace

std::string tidy(std::string cell) {
  if (std::all_of(cell.begin(), cell.end(), [](char c) { return c > '\'' && c < '\x7F'; }))
    return cell;
  for (const std::string_view blank : {"\xC2\xA0", "\xE2\x80\xAF", "\t", "\n"}) {
    for (auto at = cell.find(blank); at != std::string::npos; at = cell.find(blank, at)) {
      std::fill_n(cell.begin() + static_cast<std::ptrdiff_t>(at), blank.size(), '\0');
    }
  }
  for (const std::string_view invisible : {"\xEF\xBB\xBF", "\xE2\x80\x8B"}) {
    if (cell.starts_with(invisible)) cell.erase(0, invisible.size());
    if (cell.ends_with(invisible)) cell.resize(cell.size() - invisible.size());
  }
  cell.erase(std::unique(cell.begin(), cell.end(), [](char a, char b) { return a == 0 && b == 0; }),
             cell.end());
  std::replace(cell.begin(), cell.end(), '\0', ' ');
  cell.erase(cell.find_last_not_of(' ') + 1);
  cell.erase(0, cell.find_first_not_of(' '));
  if (cell.starts_with('\'') && cell.find_first_of("=+-@", 1) == 1) cell.erase(0, 1);
  return cell;
}

bool marks_missing(std::string_view cell) {
  constexpr std::array<std::string_view, 9> kMissing{"NA",  "N/A",  "n/a",  "#N/A", "NaN",
                                                     "nan", "NULL", "null", "-"};
  return std::find(kMissing.begin(), kMissing.end(), cell) != kMissing.end();
}

Table::Table(std::string_view text, std::string source, const HeaderRank& rank_of)
    : source_(std::move(source)) {
  // The blank comes last, so that a title such as "species by file" never beats a real header.
  for (const char delimiter : {',', ';', '\t', '|', ' '}) {
    std::string_view rest = text;
    for (int i = 0; i < kRowsBeforeHeader && !rest.empty() && !is_complete(); ++i) {
      std::vector<std::string> row = take_row(rest, delimiter);
      std::vector<std::string> keys = keys_of(row);
      const int rank = rank_of ? rank_of(keys) : rank_as_header(keys);
      // Nor does a path such as "cloud 1.las" beat the header of a single column.
      if (rank <= rank_ || (delimiter == ' ' && rank < kComplete && rank_ >= kOneName)) continue;
      rank_ = rank;
      header_ = std::move(row);
      keys_ = std::move(keys);
      delimiter_ = delimiter;
      rest_ = rest;
    }
  }
  next_line_ += lines_between(text, rest_);
  row_names_ = rows_have_names();
}

// R's write.table numbers the rows and gives that column no name. A stray delimiter also makes a
// row one cell too long, so the number must be quoted, or stand where a path should.
bool Table::rows_have_names() const {
  constexpr int kRowsChecked = 32;
  if (keys_.empty()) return false;
  bool overlong = false;
  std::string_view rest = rest_;
  for (int i = 0; i < kRowsChecked && rest.find_first_not_of(" \n") != rest.npos; ++i) {
    const bool quoted = rest.starts_with('"');
    const std::vector<std::string> row = take_csv_record(rest, delimiter_);
    if (row.size() != header_.size() + 1 || row[0].empty() ||
        row[0].find_first_not_of("0123456789") != std::string::npos ||
        !(quoted || has_any({keys_[0]}, kPathNames))) {
      return false;
    }
    overlong |= !row.back().empty();
  }
  return overlong;
}

Table::Column Table::find(std::initializer_list<std::string_view> names) const {
  for (const std::string_view name : names) {
    const auto first = std::find(keys_.begin(), keys_.end(), fold(name));
    if (first == keys_.end()) continue;
    if (std::count(first, keys_.end(), *first) > 1) {
      throw Error(ErrorCode::bad_data, fmt::format("{}: two columns are named \"{}\"; rename one",
                                                   source_, printable(name)));
    }
    return first - keys_.begin();
  }
  return std::nullopt;
}

Table::Column Table::path_column() const { return find(kPathNames); }
Table::Column Table::species_column() const { return find(kSpeciesNames); }

Table::Column Table::require(Column column, std::string_view name) const {
  if (column) return column;
  if (header_.empty()) throw Error(ErrorCode::bad_data, source_ + ": the file is empty");
  throw Error(ErrorCode::bad_data, fmt::format("{}: no column \"{}\"; the header has: {}", source_,
                                               printable(name), name_list(header_)));
}

bool Table::lists_trees() const {
  // Among words, "file" is more likely part of a sentence above a cloud than a column's name.
  if (is_complete()) return delimiter_ != ' ' || has_any(keys_, {"path"});
  if (header_.size() == 1 && has_any(keys_, kPathNames)) return true;
  return has_any(keys_, {"path", "species"}) && !has_any(keys_, {"z"}) &&
         (delimiter_ != ' ' || header_.size() == 1);
}

bool Table::next() {
  while (!rest_.empty()) {
    const std::string_view before = rest_;
    row_ = take_row(rest_, delimiter_);
    line_ = next_line_;
    next_line_ += lines_between(before, rest_);
    if (row_.empty() || row_ == header_ || row_[0] == "#" || row_[0].starts_with("# ")) continue;
    odd_quotes_ = std::count(before.begin(), before.end() - rest_.size(), '"') % 2 == 1;
    if (row_names_) row_.erase(row_.begin());
    if (row_.size() > header_.size()) {
      fail(fmt::format("{} cells under a header of {}; put quotes around text that holds a '{}'",
                       row_.size(), header_.size(), delimiter_));
    }
    return true;
  }
  return false;
}

std::string Table::cell(Column column) const {
  if (!column || *column >= row_.size()) return {};
  const std::string& text = row_[*column];
  if (odd_quotes_ && text.rfind('"') == 0) fail("a quote is never closed: " + printable(text));
  return marks_missing(text) ? "" : text;
}

void Table::fail(std::string_view cause) const {
  throw Error(ErrorCode::bad_data, fmt::format("{}: line {}: {}", source_, line_, cause));
}

}  // namespace pith::layouts
