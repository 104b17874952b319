#include <pith/datasets/io/text/lookalikes.hpp>

#include <algorithm>

namespace pith::text {
namespace {

constexpr std::string_view kDigits = "0123456789";

bool is_digits(std::string_view cell) {
  return !cell.empty() && cell.find_first_not_of(kDigits) == cell.npos;
}

std::size_t decimals(std::string_view cell, const Dialect& dialect) {
  const std::size_t mark = cell.rfind(dialect.decimal);
  return mark != cell.npos && is_digits(cell.substr(mark + 1)) ? cell.size() - mark - 1 : 0;
}

// Whether there are rows below line `index`, and all have decimals in `column`.
bool decimals_follow(const Sample& sample, std::size_t index, std::size_t column) {
  bool found = false;
  for (std::size_t i = index + 1; i < sample.lines.size(); ++i) {
    const Line& line = sample.lines[i];
    if (!sample.is_row(line)) continue;
    if (decimals(line.fields[column], sample.dialect) == 0) return false;
    found = true;
  }
  return found;
}

}  // namespace

bool is_numbered_title(const Sample& sample, std::size_t index) {
  const Line& line = sample.lines[index];
  const std::vector<std::string>& fields = line.fields;
  return sample.is_row(line) && line.numbers + 1 == fields.size() && !is_missing(fields[0]) &&
         std::all_of(fields.begin() + 1, fields.end(), is_digits) &&
         decimals_follow(sample, index, 0) && decimals_follow(sample, index, 1);
}

bool numbers_the_columns(const Sample& sample, std::size_t index) {
  const Line& line = sample.lines[index];
  if (!sample.is_row(line)) return false;
  const std::size_t first = line.fields[0].empty() ? 1 : 0;
  for (std::size_t c = first; c < line.fields.size(); ++c) {
    if (line.fields[c] != std::to_string(c - first)) return false;
  }
  return decimals_follow(sample, index, first);
}

Evidence splits_decimals(const Sample& sample) {
  constexpr std::size_t kHalves = 6;
  if (sample.dialect.delimiter != ',' || sample.dialect.decimal != 0 || sample.width < kHalves) {
    return Evidence::none;
  }
  bool padded[2] = {};  // Whether a whole part, or a fraction, starts with a needless zero.
  for (const Line& line : sample.lines) {
    for (std::size_t c = 0; c < kHalves && sample.is_row(line); ++c) {
      std::string_view cell = line.fields[c];
      if (c % 2 == 0 && cell.starts_with('-')) cell.remove_prefix(1);
      if (!is_digits(cell)) return Evidence::none;
      padded[c % 2] |= cell.size() > 1 && cell[0] == '0';
    }
  }
  return padded[1] && !padded[0] ? Evidence::strong : Evidence::some;
}

std::string_view cut_last_line(const Sample& sample, std::string_view body) {
  constexpr std::size_t kLeastRows = 3;
  const std::string_view last = body.substr(body.rfind('\n') + 1);
  if (last.empty() || is_comment(last) || last.find_last_of("0123456789.,") != last.size() - 1) {
    return {};
  }
  const std::vector<std::string> fields = split_line(last, sample.dialect.delimiter);
  if (fields.empty() || fields.size() != sample.width) return {};
  const std::size_t own = decimals(fields.back(), sample.dialect);
  std::size_t rows = 0;
  for (const Line& line : sample.lines) {
    if (!sample.is_row(line) || line.text.data() < body.data() || line.text.data() >= last.data()) {
      continue;
    }
    if (decimals(line.fields.back(), sample.dialect) <= own) return {};
    ++rows;
  }
  return rows >= kLeastRows ? last : std::string_view();
}

}  // namespace pith::text
