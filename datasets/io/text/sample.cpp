// Tries each delimiter on the first rows, and keeps the one that most rows agree on.
#include <pith/datasets/io/text/sample.hpp>

#include <algorithm>

#include <pith/datasets/core/ascii.hpp>
#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/io/text/rows.hpp>
#include <pith/datasets/io/text_encoding.hpp>

namespace pith::text {
namespace {

using namespace formats;

constexpr std::size_t kSampleRows = 32;
constexpr std::size_t kSampleLines = 1000;

Line split(std::string_view text, char delimiter) {
  Line line = {text, is_comment(text) ? std::vector<std::string>() : split_line(text, delimiter)};
  for (const std::string& field : line.fields) {
    line.numbers += parse_number(field, {delimiter}) ? 1 : 0;
  }
  return line;
}

// The first delimiter that cuts three numbers out of the line, or 0.
char delimiter_of(std::string_view text) {
  for (const char delimiter : kDelimiters) {
    if (delimiter != ' ' && text.find(delimiter) == std::string_view::npos) continue;
    const Line line = split(text, delimiter);
    if (line.numbers < 3) continue;
    // In "1 2 3<tab>4<tab>5<tab>6" the tabs are just more blanks.
    const auto holds_several = [](const std::string& field) {
      return split(field, ' ').numbers >= 2 && !parse_number(field, {'\t'});
    };
    const bool mixed =
        delimiter == '\t' && std::any_of(line.fields.begin(), line.fields.end(), holds_several);
    return mixed ? ' ' : delimiter;
  }
  return 0;
}

// The most common value; of equals, the earliest.
std::size_t mode(const std::vector<std::size_t>& values) {
  const auto votes = [&](std::size_t value) {
    return std::count(values.begin(), values.end(), value);
  };
  std::size_t best = values.empty() ? 0 : values[0];
  for (const std::size_t value : values) best = votes(value) > votes(best) ? value : best;
  return best;
}

// Splits the lines, and returns whether all rows have the same width.
bool measure(Sample& sample, char delimiter) {
  std::vector<std::size_t> widths;
  std::vector<std::size_t> numbers;
  for (Line& line : sample.lines) {
    line = split(line.text, delimiter);
    if (line.numbers < 3) continue;
    widths.push_back(line.fields.size());
    numbers.push_back(line.numbers);
  }
  sample.dialect.delimiter = delimiter;
  sample.width = mode(widths);
  sample.numbers = mode(numbers);
  return std::all_of(widths.begin(), widths.end(),
                     [&](std::size_t w) { return w == sample.width; });
}

// "1,5" and "1.234,5" can be read in one way only. "1,234" can in two, and is taken for a decimal
// unless other cells show the opposite.
void find_decimal_mark(const Input& input, Sample& sample) {
  constexpr std::string_view kMarks = ".,";
  struct Example {
    const Line* line = nullptr;
    const std::string* cell = nullptr;
  };
  Example certain[2];
  Example likely[2];
  Dialect& dialect = sample.dialect;
  for (const Line& line : sample.lines) {
    if (!sample.is_row(line)) continue;
    for (const std::string& cell : line.fields) {
      const std::size_t last = cell.find_last_of(kMarks);
      if (last == std::string::npos) continue;
      const bool as_point = parse_number(cell, {dialect.delimiter, '.', true}).has_value();
      const bool as_comma = parse_number(cell, {dialect.delimiter, ',', true}).has_value();
      if (!as_point && !as_comma) continue;
      Example& example = as_point && as_comma ? likely[kMarks.find(cell[last])] : certain[as_comma];
      if (example.cell == nullptr) example = {&line, &cell};
      dialect.grouped |= cell.find_first_of(kMarks) != last;
    }
  }

  const bool settled = certain[0].cell != nullptr || certain[1].cell != nullptr;
  const Example* deciding = settled ? certain : likely;
  if (deciding[0].cell != nullptr && deciding[1].cell != nullptr) {
    bad_data(
        "cannot tell the decimal mark: line {} has \"{}\" and line {} has \"{}\"; save the "
        "file with one mark and no thousands separators",
        line_number(input, deciding[0].line->text), printable(*deciding[0].cell),
        line_number(input, deciding[1].line->text), printable(*deciding[1].cell));
  }
  if (deciding[0].cell != nullptr) dialect.decimal = '.';
  if (deciding[1].cell != nullptr) dialect.decimal = ',';
}

}  // namespace

Sample take_sample(const Input& input) {
  std::string_view rest = input.bytes;
  if (rest.starts_with(kUtf8Mark)) rest.remove_prefix(kUtf8Mark.size());
  if (rest.ends_with('\x1A')) rest.remove_suffix(1);

  Sample sample;
  std::vector<std::size_t> delimiters;
  while (!rest.empty() && delimiters.size() < kSampleRows && sample.lines.size() < kSampleLines) {
    const std::string_view text = take_line(rest);
    check_line_length(input, text);
    if (trim(text).empty()) continue;
    sample.lines.push_back({text, {}});
    if (const char delimiter = delimiter_of(text)) delimiters.push_back(delimiter);
  }

  const auto delimiter = static_cast<char>(delimiters.empty() ? ' ' : mode(delimiters));
  // Columns may be lined up with as many tabs as it takes.
  if (!measure(sample, delimiter) && delimiter == '\t' && !measure(sample, ' ')) {
    measure(sample, delimiter);
  }
  find_decimal_mark(input, sample);
  return sample;
}

}  // namespace pith::text
