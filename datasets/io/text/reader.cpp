// Reads a cloud from delimited text: finds the header among the lines above the rows, decides which
// columns are x, y and z, and hands the rows to parse_rows().
#include <algorithm>
#include <optional>

#include <pith/datasets/core/ascii.hpp>
#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/io/columns.hpp>
#include <pith/datasets/io/formats.hpp>
#include <pith/datasets/io/text/lookalikes.hpp>
#include <pith/datasets/io/text/rows.hpp>
#include <pith/datasets/io/text/sample.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/io/units.hpp>

namespace pith::text {
namespace {

using namespace formats;
using Names = std::vector<std::string>;
using Axes = std::array<std::size_t, 3>;
using Role = Column::Role;

constexpr Axes kFirstThree = {0, 1, 2};

std::size_t count_axes(const Names& names) {
  const Axes axes = find_axes(names);
  return 3 - std::count(axes.begin(), axes.end(), kNoColumn);
}

Names split_names(std::string_view line, char delimiter) {
  if (is_comment(line)) {
    line.remove_prefix(std::min(line.find_first_not_of("#/ \t"), line.size()));
    // As in "# Columns: x y z".
    const std::size_t label = line.find(": ");
    if (label < line.find_first_of(",;\t")) line.remove_prefix(label + 2);
  }
  Names names;
  for (std::string& name : split_line(line, delimiter)) {
    const bool in_brackets = name.starts_with('(') || name.starts_with('[');
    if (delimiter == ' ' && in_brackets && !names.empty() && !names.back().starts_with(name[0])) {
      names.back() += ' ' + name;
      continue;
    }
    // Undoes csv_field().
    if (name.starts_with('\'') && name.find_first_of("=+-@") == 1) name.erase(0, 1);
    names.push_back(std::move(name));
  }
  return names;
}

// The names on a line that names x, y and z. Its delimiter need not be that of the rows.
Names header_names(std::string_view line, char delimiter) {
  for (const char candidate : delimiter + std::string(kDelimiters)) {
    Names names = split_names(line, candidate);
    if (count_axes(names) == 3) return names;
  }
  return {};
}

// Works out what precedes the rows and what their columns are.
class TableReader {
 public:
  explicit TableReader(const Input& input) : input_(input), sample_(take_sample(input)) {
    table_.dialect = sample_.dialect;
    read_preamble();
    if (first_row_ == sample_.lines.size()) {
      accept_no_rows();
    } else if (header_ != nullptr) {
      match_header_to_rows();
    } else {
      name_columns_by_position();
    }
    read_row_of_units();
    assign_roles();
  }

  PointCloud read() {
    Rows rows = parse_rows(input_, table_);
    if (count_) {
      const std::size_t claimed = *count_ + rows.counted;
      const std::string mismatch = fmt::format(
          "the count line claims {} points, but the file holds {}", claimed, rows.count);
      if (claimed > rows.count) bad_data("truncated: {}", mismatch);
      if (claimed < rows.count) warnings_.push_back(mismatch);
    }

    if (const std::string_view cut = cut_last_line(sample_, table_.body); !cut.empty()) {
      warnings_.push_back(fmt::format(
          "the file may be cut short: its last line, \"{}\", has no line end and fewer decimals "
          "than the rows above",
          printable(cut)));
    }

    std::vector<Attribute> kept;
    Axes axes{};
    for (std::size_t c = 0; c < rows.columns.size(); ++c) {
      for (std::size_t axis = 0; axis < 3; ++axis) {
        if (axes_[axis] == c) axes[axis] = kept.size();
      }
      if (table_.columns[c].role != Role::skipped) kept.push_back(std::move(rows.columns[c]));
    }
    PointCloud cloud = cloud_from_columns(std::move(kept), axes);
    cloud.format = "text";
    cloud.warnings.insert(cloud.warnings.end(), warnings_.begin(), warnings_.end());
    cloud.warnings.insert(cloud.warnings.end(), rows.warnings.begin(), rows.warnings.end());
    return cloud;
  }

 private:
  [[nodiscard]] std::size_t number_of(const Line& line) const {
    return line_number(input_, line.text);
  }

  [[nodiscard]] bool is_number(const std::string& cell) const {
    return parse_number(cell, {sample_.dialect.delimiter}).has_value();
  }

  // Whether a line has the shape of a row but stands above the points.
  [[nodiscard]] bool mimics_a_row(std::size_t line) const {
    return is_numbered_title(sample_, line) ||
           (header_ == nullptr && numbers_the_columns(sample_, line));
  }

  void read_preamble() {
    const std::vector<Line>& lines = sample_.lines;
    std::size_t start = 0;
    for (std::size_t i = 0; i < lines.size() && (!sample_.is_row(lines[i]) || mimics_a_row(i));
         ++i) {
      Names names = header_names(lines[i].text, sample_.dialect.delimiter);
      // A remark that mentions x, y and z is not a header.
      const bool remark = is_comment(lines[i].text) && sample_.width != 0 &&
                          names.size() > sample_.width && find_axes(names) != kFirstThree;
      if (names.empty() || remark) continue;
      header_ = &lines[i];
      names_ = std::move(names);
      start = i + 1;
    }
    // A damaged first row must be reported, not taken for a title.
    const auto starts_data = [&](const Line& line) {
      return sample_.is_row(line) || (line.numbers >= 2 && is_number(line.fields[0])) ||
             (header_ != nullptr && line.numbers >= 1 && !parse_count(line.fields));
    };
    first_row_ = start;
    for (; first_row_ < lines.size(); ++first_row_) {
      const Line& line = lines[first_row_];
      if (!starts_data(line)) continue;
      if (header_ != nullptr || !mimics_a_row(first_row_)) break;
      warnings_.push_back(fmt::format("line {}, \"{}\", is taken as a heading and not as a point",
                                      number_of(line), printable(trim(line.text))));
    }
    for (std::size_t i = 0; i < first_row_; ++i) {
      if (const auto count = parse_count(lines[i].fields)) count_ = count;
    }

    table_.has_counts = count_.has_value();
    if (header_ != nullptr) table_.header = trim(header_->text);
    if (first_row_ == lines.size()) return;
    table_.body = input_.bytes.substr(lines[first_row_].text.data() - input_.bytes.data());
    if (table_.body.ends_with('\x1A')) table_.body.remove_suffix(1);
    if (sample_.width == 0) not_a_cloud(lines[first_row_]);
  }

  [[noreturn]] void not_a_cloud(const Line& example) const {
    bad_data("no rows of three numbers (x, y, z); line {} is \"{}\"", number_of(example),
             printable(trim(example.text)));
  }

  // A header or a count of 0 with nothing after it is an empty cloud.
  void accept_no_rows() {
    if (sample_.lines.empty()) bad_data("the file is empty");
    const Line& last = sample_.lines.back();
    const std::string_view rest = input_.bytes.substr(last.text.data() - input_.bytes.data());
    const bool ends_there = rest.find_first_not_of(" \t\r\n\x1A", last.text.size()) == rest.npos;
    if (!ends_there || (header_ != &last && !parse_count(last.fields))) {
      const Line* example =
          header_ != nullptr && header_ != &last ? header_ + 1 : &sample_.lines[0];
      not_a_cloud(*example);
    }
    if (names_.empty()) names_.assign(kAxisNames.begin(), kAxisNames.end());
    axes_ = find_axes(names_);
  }

  // The cells of a column in the sample's rows.
  [[nodiscard]] std::vector<std::string> cells(std::size_t column) const {
    std::vector<std::string> found;
    for (std::size_t i = first_row_; i < sample_.lines.size(); ++i) {
      const Line& line = sample_.lines[i];
      if (line.numbers >= 2 && column < line.fields.size()) found.push_back(line.fields[column]);
    }
    return found;
  }

  enum class Content : std::uint8_t { numbers, text, nothing };

  [[nodiscard]] Content content(std::size_t column) const {
    std::size_t numbers = 0;
    std::size_t words = 0;
    for (const std::string& cell : cells(column)) {
      if (!is_missing(cell)) ++(is_number(cell) ? numbers : words);
    }
    if (numbers + words == 0) return Content::nothing;
    return numbers >= words ? Content::numbers : Content::text;
  }

  [[nodiscard]] bool counts_up(std::size_t column) const {
    const std::vector<std::string> values = cells(column);
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (parse_count({values[i]}) != parse_count({values[0]}).value_or(0) + i) return false;
    }
    return values.size() > 1;
  }

  void match_header_to_rows() {
    const char delimiter = sample_.dialect.delimiter;
    const auto mismatch = [&](std::string_view advice) {
      bad_data("the header on line {} names {} columns, but the rows have {}; {}",
               number_of(*header_), names_.size(), sample_.width, advice);
    };
    while (names_.size() > sample_.width && names_.back().empty()) names_.pop_back();
    std::size_t filled = sample_.width;
    while (filled > names_.size() && content(filled - 1) == Content::nothing) --filled;

    if (names_.size() > sample_.width && delimiter == ' ') {
      if (find_axes(names_) != kFirstThree) mismatch("put names that hold spaces in quotes");
      names_.resize(3);
      warnings_.emplace_back(
          "the header has more names than the rows have columns; only x, y "
          "and z keep theirs");
    } else if (filled > names_.size()) {
      if (delimiter == ',' && sample_.dialect.decimal == 0 && !counts_up(0)) {
        mismatch("if the numbers have decimal commas, separate the columns with semicolons");
      }
      // R names every column but that of its row names.
      const bool row_names = counts_up(0) || content(0) == Content::text ||
                             trim(sample_.lines[first_row_].text).starts_with('"');
      if (filled == names_.size() + 1 && row_names) names_.emplace(names_.begin());
    }
    axes_ = find_axes(names_);
    names_.resize(std::max(names_.size(), sample_.width));
  }

  // Takes column names from a header that does not name x, y and z. Returns whether the first
  // column holds row numbers.
  bool read_other_header() {
    if (first_row_ == 0) return false;
    const Line& above = sample_.lines[first_row_ - 1];
    if (numbers_the_columns(sample_, first_row_ - 1)) return above.fields[0].empty();
    if (above.numbers > 0 || is_comment(above.text)) return false;
    Names names = split_names(above.text, sample_.dialect.delimiter);
    // R quotes its names, and may give the row names none.
    if (names.size() + 1 == sample_.width && above.text.starts_with('"') &&
        sample_.lines[first_row_].text.starts_with('"')) {
      names.emplace(names.begin());
    }
    if (names.size() != sample_.width ||
        std::find(names.begin() + 1, names.end(), "") != names.end()) {
      return false;
    }
    if (count_axes(names) == 2) require_axes(names);
    names_ = names;
    table_.header = trim(above.text);
    const bool numbered = sample_.numbers > 3 && content(0) == Content::numbers &&
                          (names[0].empty() || same_name(names[0], "id") ||
                           (counts_up(0) && sample_.dialect.decimal != 0));
    warnings_.push_back(fmt::format(
        "line {} does not name x, y and z; the first three columns of numbers{} are used",
        number_of(above), numbered ? " after the row numbers" : ""));
    return numbered;
  }

  void check_decimal_commas() {
    const Evidence evidence = table_.header.empty() ? splits_decimals(sample_) : Evidence::none;
    if (evidence == Evidence::strong) {
      bad_data(
          "commas both separate the columns and mark decimals, as on line {}, \"{}\"; "
          "separate the columns with semicolons",
          number_of(sample_.lines[first_row_]), printable(trim(sample_.lines[first_row_].text)));
    }
    if (evidence == Evidence::some) {
      warnings_.emplace_back(
          "the first six columns are read as whole numbers; if they are three "
          "with decimal commas, separate the columns with semicolons");
    }
  }

  void name_columns_by_position() {
    names_.assign(sample_.width, {});
    row_numbers_ = read_other_header();
    check_decimal_commas();

    std::size_t found = 0;
    for (std::size_t c = row_numbers_ ? 1 : 0; c < sample_.width && found < 3; ++c) {
      const Content kind = content(c);
      // Only labels may stand before x, and only gaps between x, y and z.
      if (kind == Content::nothing || (kind == Content::text && found == 0 && is_label(c)))
        continue;
      names_[c] = kAxisNames[found];
      axes_[found++] = c;
    }
    if (found < 3) not_a_cloud(sample_.lines[first_row_]);
    if (sample_.numbers > 3 && sample_.dialect.decimal != 0 && cells(0).size() >= 8 &&
        counts_up(axes_[0])) {
      warnings_.emplace_back("x counts up by one; if that column numbers the points, add a header");
    }
    if (extension_of(input_.path) == ".pts" && axes_ == kFirstThree) name_pts_columns();
  }

  // Whether a column of text holds labels, and not numbers joined by a second kind of delimiter.
  [[nodiscard]] bool is_label(std::size_t column) const {
    const std::vector<std::string> values = cells(column);
    return values[0].find_first_not_of("0123456789+-.,;|eE \t") != std::string::npos ||
           values[0].find_first_of(",;| \t") == std::string::npos;
  }

  // Leica's PTS has intensity, colour or both after x, y and z.
  void name_pts_columns() {
    const std::size_t width = sample_.width;
    if (width == 4 || width == 7) names_[3] = "intensity";
    if (width != 6 && width != 7) return;
    names_[width - 3] = "red";
    names_[width - 2] = "green";
    names_[width - 1] = "blue";
  }

  // A line such as "ft,ft,ft" between the header and the rows.
  void read_row_of_units() {
    if (header_ == nullptr || first_row_ == 0 || &sample_.lines[first_row_ - 1] == header_) return;
    const Names units = split_names(sample_.lines[first_row_ - 1].text, sample_.dialect.delimiter);
    for (const std::size_t c : axes_) {
      if (c < units.size() && is_unit(units[c])) names_[c] += " (" + units[c] + ")";
    }
  }

  void assign_roles() {
    if (names_.size() > 3 + kMaxAttributes) input_.check_size(0, names_.size() - 3, 0);
    std::string left_out;
    for (std::size_t c = 0; c < names_.size(); ++c) {
      Column column = {names_[c].empty() ? unnamed_column(c) : names_[c], Role::optional};
      if (std::find(axes_.begin(), axes_.end(), c) != axes_.end()) {
        column.role = Role::required;
      } else if (content(c) == Content::text) {
        column.role = Role::skipped;
        left_out += (left_out.empty() ? "" : ", ") + column.name;
      } else if (names_[c].empty() && (content(c) == Content::nothing ||
                                       (c == 0 && (header_ != nullptr || row_numbers_)))) {
        column.role = Role::skipped;  // A trailing delimiter, or the row numbers of pandas and R.
      }
      table_.columns.push_back(std::move(column));
    }
    if (!left_out.empty()) warnings_.push_back("columns of text left out: " + printable(left_out));
  }

  const Input& input_;
  const Sample sample_;
  const Line* header_ = nullptr;
  std::size_t first_row_ = 0;
  bool row_numbers_ = false;  // In the first column, under a header that names no axes.
  std::optional<std::size_t> count_;
  Names names_;
  Axes axes_{};
  Table table_;
  std::vector<std::string> warnings_;
};

}  // namespace
}  // namespace pith::text

pith::PointCloud pith::formats::read_table(const Input& input) {
  if (decode_text(input.bytes.substr(0, 4096)).find('\0') != std::string::npos) {
    bad_data("not a point cloud: it is neither LAS, LAZ, PLY, NPY nor text");
  }
  const Input plain = is_ascii_compatible(input.bytes) ? input : text::decoded(input);
  return text::TableReader(plain).read();
}
