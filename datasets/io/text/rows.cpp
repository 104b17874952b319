// Cuts the text into blocks of whole lines, and parses each block on a thread: plain rows by a fast
// path, and any other line cell by cell.
#include <pith/datasets/io/text/rows.hpp>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <limits>

#include <pith/datasets/core/ascii.hpp>
#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/core/parallel.hpp>
#include <pith/datasets/core/point_cloud.hpp>
#include <pith/datasets/io/records.hpp>
#include <pith/datasets/io/text_encoding.hpp>

namespace pith::text {
namespace {

using namespace formats;
using Role = Column::Role;

constexpr std::size_t kBlockBytes = std::size_t{1} << 19;
constexpr double kNan = std::numeric_limits<double>::quiet_NaN();

// Whole lines that one thread parses.
struct Block {
  std::string_view text;
  std::size_t first = 0;  // Its place in the columns.
  std::size_t room = 0;
  std::size_t rows = 0;
  std::size_t counted = 0;
  std::string_view odd_line = {};  // The first with text in an optional column, and that column.
  std::size_t odd_column = 0;
};

std::size_t count_line_ends(std::string_view text) {
  std::size_t count = 0;
  // Byte-wide sums fill a vector sixteen times better than the std::size_t of std::count.
  for (constexpr std::size_t kRun = 240; text.size() >= kRun; text.remove_prefix(kRun)) {
    std::uint8_t run = 0;
    for (std::size_t i = 0; i < kRun; ++i) run += text[i] == '\n' ? 1 : 0;
    count += run;
  }
  return count + std::count(text.begin(), text.end(), '\n');
}

class RowParser {
 public:
  RowParser(const Input& input, const Table& table) : input_(input), table_(table) {
    for (std::size_t c = 0; c < table.columns.size(); ++c) {
      if (table.columns[c].role != Role::skipped) needed_fields_ = c + 1;
    }
  }

  Rows parse() {
    Rows rows;
    const std::size_t room = cut_blocks();
    const auto kept = static_cast<std::size_t>(
        std::count_if(table_.columns.begin(), table_.columns.end(),
                      [](const Column& column) { return column.role != Role::skipped; }));
    input_.check_size(room, kept - 3, kept * sizeof(double));
    for (const Column& column : table_.columns) {
      rows.columns.emplace_back(column.name, ScalarType::f64,
                                column.role == Role::skipped ? 0 : room);
      values_.push_back(rows.columns.back().stored<double>().data());
    }
    parallel_for(blocks_.size(), threads(), [&](std::size_t i) { parse_block(blocks_[i]); });

    for (Block& block : blocks_) {
      // Blank lines and comments leave gaps between the blocks.
      for (double* values : values_) {
        if (values == nullptr || block.first == rows.count) continue;
        std::copy_n(values + block.first, block.rows, values + rows.count);
      }
      block.first = rows.count;
      rows.count += block.rows;
      rows.counted += block.counted;
      if (!block.odd_line.empty() && rows.warnings.empty()) {
        rows.warnings.push_back(not_a_number(block.odd_line, block.odd_column) +
                                "; such cells are read as no data");
      }
    }
    for (std::size_t c = 0; c < values_.size(); ++c) {
      if (values_[c] != nullptr) rows.columns[c].truncate(rows.count);
      if (table_.columns[c].role == Role::optional) narrow(rows.columns[c], c);
    }
    return rows;
  }

 private:
  // Two blocks take less time than waking a thread can.
  [[nodiscard]] int threads() const { return blocks_.size() > 2 ? input_.threads : 1; }

  // Returns how many rows the blocks can hold at most.
  std::size_t cut_blocks() {
    for (std::string_view rest = table_.body; !rest.empty();) {
      const std::size_t end = std::min(rest.find('\n', kBlockBytes), rest.size() - 1) + 1;
      blocks_.push_back({rest.substr(0, end)});
      rest.remove_prefix(end);
    }
    parallel_for(blocks_.size(), threads(), [&](std::size_t i) {
      const std::string_view text = blocks_[i].text;
      const std::size_t lines = count_line_ends(text) + (text.ends_with('\n') ? 0 : 1);
      // A field takes a byte, so blank lines cannot make a wide table claim a huge one's memory.
      blocks_[i].room = std::min(lines, text.size() / needed_fields_ + 1);
      input_.release(text);
    });
    std::size_t room = 0;
    for (Block& block : blocks_) {
      block.first = room;
      room += block.room;
    }
    return room;
  }

  void parse_block(Block& block) const {
    std::string_view rest = block.text;
    const std::size_t unterminated = rest.size() - (rest.rfind('\n') + 1);
    while (!rest.empty()) {
      if (rest.size() > unterminated) {
        rest.remove_prefix(take_plain_rows(rest.substr(0, rest.size() - unterminated), block));
      }
      if (parse_any_row(take_line(rest), block.first + block.rows, block)) ++block.rows;
    }
    input_.release(block.text);
  }

  // The fast path: bare numbers between delimiters. Returns how much of `lines` is such rows. The
  // line feed at their end stops every scan.
  std::size_t take_plain_rows(std::string_view lines, Block& block) const {
    const char delimiter = table_.dialect.delimiter;
    const char decimal = table_.dialect.decimal == ',' ? ',' : '.';
    const std::span<double* const> columns = values_;
    const char* const end = lines.data() + lines.size();
    const auto is_padding = [=](char c) {
      return static_cast<unsigned char>(c) <= ' ' && is_blank(c) && (c != delimiter || c == ' ');
    };
    const auto ends_field = [=](char c) {
      return c == delimiter || (delimiter == ' ' && is_blank(c));
    };

    const auto take_row = [&](const char* at, std::size_t row) -> const char* {
      while (is_padding(*at)) ++at;
      if (*at == '#' || *at == '/') return nullptr;
      for (std::size_t c = 0;; ++at) {
        while (is_padding(*at)) ++at;
        if (columns[c] == nullptr) {
          while (*at != '\n' && *at != '"' && !ends_field(*at)) ++at;
        } else if (at = take_number(at, end, decimal, columns[c][row]); at == nullptr) {
          return nullptr;
        }
        if (++c == columns.size()) break;
        if (*at == delimiter) continue;
        while (delimiter != ' ' && is_padding(*at)) ++at;
        if (!ends_field(*at)) return nullptr;
      }
      while (is_padding(*at)) ++at;
      return *at == '\n' ? at + 1 : nullptr;
    };

    const char* line = lines.data();
    std::size_t rows = block.rows;
    for (; line != end && rows < block.room; ++rows) {
      const char* next = take_row(line, block.first + rows);
      if (next == nullptr) break;
      line = next;
    }
    block.rows = rows;
    return line - lines.data();
  }

  // The fields of a row, at least as many as are needed; none for a line that is not a row.
  std::vector<std::string> split_row(std::string_view line, std::size_t& counted) const {
    if (trim(line).empty() || is_comment(line) || trim(line) == table_.header) return {};
    check_line_length(input_, line);
    std::vector<std::string> fields = split_line(line, table_.dialect.delimiter);
    std::size_t filled = fields.size();
    while (filled > 0 && fields[filled - 1].empty()) --filled;
    if (filled == 0) return {};
    if (const auto count = table_.has_counts ? parse_count(fields) : std::nullopt) {
      counted += *count;
      return {};
    }
    const std::size_t width = table_.columns.size();
    if (fields.size() >= needed_fields_ && filled <= width) return fields;

    if (table_.dialect.delimiter == '\t') {
      std::vector<std::string> words = split_line(line, ' ');
      if (words.size() == width) return words;
    }
    bad_data("line {} has {} field{} where {} are expected: \"{}\"", line_number(input_, line),
             filled, filled == 1 ? "" : "s", width, printable(trim(line)));
  }

  bool parse_any_row(std::string_view line, std::size_t row, Block& block) const {
    const std::vector<std::string> fields = split_row(line, block.counted);
    if (fields.empty()) return false;
    if (block.rows == block.room) bad_data("line {} is not text", line_number(input_, line));
    for (std::size_t c = 0; c < needed_fields_; ++c) {
      if (values_[c] == nullptr) continue;
      const std::optional<double> number = parse_number(fields[c], table_.dialect);
      values_[c][row] = number.value_or(kNan);
      if (number) continue;
      if (table_.columns[c].role == Role::required) bad_data("{}", not_a_number(line, c));
      if (block.odd_line.empty() && !is_missing(fields[c])) {
        block.odd_line = line;
        block.odd_column = c;
      }
    }
    return true;
  }

  [[nodiscard]] std::string not_a_number(std::string_view line, std::size_t column) const {
    std::size_t ignored = 0;
    const std::string cell = split_row(line, ignored)[column];
    const std::string cause =
        cell.empty() ? "the value is missing"
        : parse_number(cell, {table_.dialect.delimiter})
            ? fmt::format("\"{}\" does not use the decimal mark '{}' of the rows above",
                          printable(cell), table_.dialect.decimal)
            : fmt::format("\"{}\" is not a number", printable(cell));
    return fmt::format("line {}, column {} ({}): {}", line_number(input_, line), column + 1,
                       printable(table_.columns[column].name), cause);
  }

  void narrow(Attribute& column, std::size_t index) const {
    if (fits(column, ScalarType::i32)) {
      column = converted(column, ScalarType::i32);
      return;
    }
    bool beyond_double = false;
    bool is_unsigned = false;
    for (const double value : column.stored<double>()) {
      if (std::isnan(value)) continue;
      if (value != std::floor(value) || value < -0x1p63 || value > 0x1p64) return;
      beyond_double |= std::abs(value) >= 0x1p53;
      is_unsigned |= value > 0x1p63;
    }
    if (!beyond_double) return;
    if (is_unsigned || !read_ids<std::int64_t>(column, index))
      read_ids<std::uint64_t>(column, index);
  }

  // Reads a column again as 64-bit integers, which a double would round into one another.
  template <class Id>
  bool read_ids(Attribute& column, std::size_t index) const {
    constexpr Id kNoId = std::is_signed_v<Id> ? std::numeric_limits<Id>::min() : ~Id{0};
    Attribute ids(column.name, scalar_type_of<Id>(), column.size());
    const std::span<Id> to = ids.stored<Id>();
    std::size_t row = 0;
    for (const Block& block : blocks_) {
      for (std::string_view rest = block.text; !rest.empty() && row < to.size();) {
        std::size_t ignored = 0;
        const std::vector<std::string> fields = split_row(take_line(rest), ignored);
        if (fields.empty()) continue;
        if (std::isnan(values_[index][row])) {
          ids.set_no_data(to[row++] = kNoId);
          continue;
        }
        const std::string number = plain_spelling(fields[index], table_.dialect);
        const char* end = number.data() + number.size();
        const auto [stop, error] = std::from_chars(number.data(), end, to[row++]);
        if (error != std::errc() || stop != end) return false;
      }
      input_.release(block.text);
    }
    if (row == to.size()) column = std::move(ids);
    return true;
  }

  const Input& input_;
  const Table& table_;
  std::size_t needed_fields_ = 0;
  std::vector<Block> blocks_;
  std::vector<double*> values_;  // Null for a skipped column.
};

}  // namespace

Rows parse_rows(const Input& input, const Table& table) { return RowParser(input, table).parse(); }

void check_line_length(const Input& input, std::string_view line) {
  if (line.size() <= kMaxLineBytes) return;
  fail(ErrorCode::limit_exceeded, "line {} has {} bytes; the limit is {}", line_number(input, line),
       line.size(), kMaxLineBytes);
}

std::size_t line_number(const Input& input, std::string_view part) {
  return 1 + count_line_ends(input.bytes.substr(0, part.data() - input.bytes.data()));
}

}  // namespace pith::text
