// The slow path of number parsing: quoted cells, missing values and thousands separators.
#include <pith/datasets/io/text/cells.hpp>

#include <fast_float/fast_float.h>

#include <algorithm>
#include <charconv>

#include <pith/datasets/core/ascii.hpp>
#include <pith/datasets/core/attribute.hpp>
#include <pith/datasets/io/csv.hpp>
#include <pith/datasets/io/text_encoding.hpp>

namespace pith::text {
namespace {

bool is_ascii(std::string_view text) {
  return std::all_of(text.begin(), text.end(), [](char c) { return (c & 0x80) == 0; });
}

void replace_all(std::string& text, std::string_view from, char to) {
  for (std::size_t at = text.find(from); at != std::string::npos; at = text.find(from, at)) {
    text.replace(at, from.size(), 1, to);
  }
}

// Takes `separator` out of "1,234,567" and leaves anything that is not in threes as it is.
void ungroup(std::string& number, char separator) {
  const std::size_t start = number.starts_with('-') ? 1 : 0;
  std::size_t at = number.find_first_not_of("0123456789", start);
  if (at == std::string::npos || at == start || at > start + 3 || number[start] == '0') return;
  std::string joined = number.substr(0, at);
  for (; number[at] == separator; at += 4) {
    const std::size_t end = std::min(number.find_first_not_of("0123456789", at + 1), number.size());
    if (end != at + 4) return;
    joined.append(number, at + 1, 3);
  }
  number = joined.append(number, at);
}

}  // namespace

std::vector<std::string> split_line(std::string_view line, char delimiter) {
  if (is_ascii(line)) return take_csv_record(line, delimiter);
  std::string decoded = decode_text(line);
  std::replace(decoded.begin(), decoded.end(), '\n', ' ');
  line = decoded;
  return take_csv_record(line, delimiter);
}

bool is_comment(std::string_view line) {
  line = formats::trim(line);
  if (!line.starts_with('#')) return line.starts_with("//");
  // A spreadsheet's #DIV/0! or #N/A in the first column must not hide its row.
  const std::string_view cell = line.substr(0, line.find_first_of(",;| \t"));
  const bool failed_formula =
      cell.ends_with('!') || cell.ends_with('?') || cell == "#N/A" || cell == "#NV";
  return !failed_formula || cell == line;
}

bool is_missing(std::string_view cell) {
  for (const std::string_view word : {"", "na", "n/a", "#n/a", "null", "none", "nodata", "-"}) {
    if (same_name(cell, word)) return true;
  }
  return false;
}

std::string plain_spelling(std::string_view cell, const Dialect& dialect) {
  constexpr std::size_t kLongestNumber = 400;  // 1e308 in full, with decimals.
  if (cell.size() > kLongestNumber) return {};
  std::string number(cell);
  if (!is_ascii(number)) {
    replace_all(number, "\u2212", '-');
    for (const char* gap : {"\u00A0", "\u202F", "\u2009", "\u2019"}) replace_all(number, gap, '\'');
  }
  if (number.size() > 1 && number[0] == '+' && number[1] != '-') number.erase(0, 1);

  const std::size_t last_mark = number.find_last_of(".,");
  const bool one_mark = number.find_first_of(".,") == last_mark;
  char decimal = dialect.decimal;
  if (decimal == 0) decimal = last_mark == std::string::npos ? '.' : number[last_mark];
  const char other = decimal == '.' ? ',' : '.';

  ungroup(number, '\'');
  // Between commas, "5 200" is more likely the halves of two numbers with decimal commas.
  if (dialect.delimiter != ',' || last_mark != std::string::npos) ungroup(number, ' ');
  if (dialect.grouped || !one_mark) ungroup(number, other);
  if (dialect.decimal == 0 && !one_mark && cell.find(other) == std::string_view::npos) {
    ungroup(number, decimal);
  }
  if (number.find(other) != std::string::npos) return {};
  std::replace(number.begin(), number.end(), decimal, '.');
  return number;
}

const char* take_any_number(const char* at, const char* end, char decimal, double& value) {
  const fast_float::parse_options options(fast_float::chars_format::general, decimal);
  const auto [stop, error] = fast_float::from_chars_advanced(at, end, value, options);
  return error == std::errc() ? stop : nullptr;
}

std::optional<double> parse_number(std::string_view cell, const Dialect& dialect) {
  double value = 0;
  const auto is_bare = [&](std::string_view text, char decimal) {
    const char* end = text.data() + text.size();
    return !text.empty() && take_any_number(&text.front(), end, decimal, value) == end;
  };
  if (is_bare(cell, dialect.decimal == ',' ? ',' : '.')) return value;
  return is_bare(plain_spelling(cell, dialect), '.') ? std::optional(value) : std::nullopt;
}

std::optional<std::size_t> parse_count(const std::vector<std::string>& fields) {
  const auto filled = [](const std::string& field) { return !field.empty(); };
  if (fields.empty() || std::any_of(fields.begin() + 1, fields.end(), filled)) return std::nullopt;
  const char* end = fields[0].data() + fields[0].size();
  std::size_t count = 0;
  const auto [stop, error] = std::from_chars(fields[0].data(), end, count);
  return error == std::errc() && stop == end ? std::optional(count) : std::nullopt;
}

}  // namespace pith::text
