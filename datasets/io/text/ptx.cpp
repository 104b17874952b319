// Leica's PTX: terrestrial scans as text. Each scan is a header of ten lines (the columns and rows
// of its grid, the scanner's position and axes, and a 4 x 4 matrix), and then a line for each cell.
#include <algorithm>

#include <pith/datasets/core/ascii.hpp>
#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/io/formats.hpp>
#include <pith/datasets/io/text/rows.hpp>
#include <pith/datasets/io/text_encoding.hpp>

namespace pith::formats {
namespace {

constexpr std::array<const char*, 7> kColumns = {"x",   "y",     "z",   "intensity",
                                                 "red", "green", "blue"};

struct ScanHeader {
  std::size_t cells = 0;
  /// A point is a row vector on the left, so the last row is the translation.
  std::array<std::array<double, 4>, 4> matrix{};
};

std::vector<std::string> take_fields(std::string_view& text) {
  return text::split_line(take_line(text).substr(0, text::kMaxLineBytes), ' ');
}

std::optional<ScanHeader> take_header(std::string_view& text) {
  ScanHeader header{.cells = 1};
  for (int line = 0; line < 2; ++line) {
    const std::optional<std::size_t> count = text::parse_count(take_fields(text));
    if (!count || *count > kMaxCloudPoints) return std::nullopt;
    header.cells *= *count;
  }
  // The matrix repeats the four lines of position and axes, so it overwrites them.
  for (std::size_t line = 0; line < 8; ++line) {
    const std::vector<std::string> fields = take_fields(text);
    if (fields.size() != (line < 4 ? 3 : 4)) return std::nullopt;
    for (std::size_t c = 0; c < fields.size(); ++c) {
      const std::optional<double> value = text::parse_number(fields[c], {});
      if (!value) return std::nullopt;
      header.matrix[line % 4][c] = *value;
    }
  }
  return header;
}

class PtxReader {
 public:
  explicit PtxReader(const Input& input) : input_(input), rest_(input.bytes) {
    if (rest_.starts_with(kUtf8Mark)) rest_.remove_prefix(kUtf8Mark.size());
  }

  PointCloud read() && {
    while (skip_blank_lines()) {
      const std::string_view start = rest_;
      const std::optional<ScanHeader> header = take_header(rest_);
      if (!header) {
        bad_data("line {} does not start the header of a PTX scan",
                 text::line_number(input_, start));
      }
      ++scans_;
      if (header->cells > 0) add(*header, take_cells(header->cells));
    }
    PointCloud cloud;
    for (std::size_t c = 0; c < std::max<std::size_t>(width_, 3); ++c) {
      (c < 3 ? cloud.coordinates[c] : cloud.attributes.emplace_back()) = {kColumns[c], values_[c]};
      values_[c] = {};
    }
    if (scans_ > 1) cloud.attributes.emplace_back("scan", scan_numbers_);
    cloud.format = fmt::format("PTX, {} scan{}", scans_, scans_ == 1 ? "" : "s");
    cloud.warnings = std::move(warnings_);
    return cloud;
  }

 private:
  // Returns whether a line is left.
  bool skip_blank_lines() {
    rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t\r\n\x1A"), rest_.size()));
    return !rest_.empty();
  }

  text::Rows take_cells(std::size_t count) {
    skip_blank_lines();
    std::string_view first = rest_;
    text::Table table;
    table.body = rest_;
    for (std::size_t cell = 0; cell < count; ++cell) {
      if (!skip_blank_lines()) {
        bad_data("truncated: PTX scan {} claims {} points, but holds {}", scans_, count, cell);
      }
      take_line(rest_);
    }
    table.body.remove_suffix(rest_.size());

    const std::size_t width = take_fields(first).size();
    if (width != 3 && width != 4 && width != kColumns.size()) {
      bad_data("line {} has {} fields; a PTX point has 3, 4 or 7",
               text::line_number(input_, table.body), width);
    }
    for (std::size_t c = 0; c < width; ++c) {
      table.columns.push_back({kColumns[c], text::Column::Role::required});
    }
    // Only the columns that every scan has are kept.
    if (width_ != 0 && width != width_) {
      warnings_ = {"the scans differ in their columns; only those that all have are read"};
    }
    width_ = width_ == 0 ? width : std::min(width_, width);
    input_.check_size(scan_numbers_.size() + count, width, width * sizeof(double));
    return text::parse_rows(input_, table);
  }

  void add(const ScanHeader& header, const text::Rows& rows) {
    std::array<std::span<const double>, kColumns.size()> cells;
    for (std::size_t c = 0; c < width_; ++c) cells[c] = rows.columns[c].stored<double>();
    const auto& m = header.matrix;
    for (std::size_t i = 0; i < rows.count; ++i) {
      const double x = cells[0][i];
      const double y = cells[1][i];
      const double z = cells[2][i];
      if (x == 0 && y == 0 && z == 0) continue;  // The beam had no return.
      for (std::size_t c = 0; c < width_; ++c) {
        values_[c].push_back(c < 3 ? x * m[0][c] + y * m[1][c] + z * m[2][c] + m[3][c]
                                   : cells[c][i]);
      }
      scan_numbers_.push_back(scans_);
    }
  }

  const Input& input_;
  std::string_view rest_;
  std::uint32_t scans_ = 0;
  std::size_t width_ = 0;
  std::array<std::vector<double>, kColumns.size()> values_;
  std::vector<std::uint32_t> scan_numbers_;
  std::vector<std::string> warnings_;
};

}  // namespace

bool is_ptx(std::string_view bytes) {
  const std::string start = decode_text(bytes.substr(0, 4096));
  std::string_view text = start;
  return take_header(text).has_value();
}

PointCloud read_ptx(const Input& input) {
  const Input plain = is_ascii_compatible(input.bytes) ? input : text::decoded(input);
  return PtxReader(plain).read();
}

}  // namespace pith::formats
