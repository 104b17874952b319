#include <pith/datasets/io/csv.hpp>

#include <algorithm>
#include <optional>

#include <pith/datasets/core/ascii.hpp>

namespace pith {
namespace {

using formats::is_blank;

bool ends_field(char c, char delimiter) {
  return c == delimiter || c == '\n' || (delimiter == ' ' && is_blank(c));
}

void skip_blanks(std::string_view& text, char delimiter) {
  while (!text.empty() && is_blank(text[0]) && (text[0] != delimiter || delimiter == ' ')) {
    text.remove_prefix(1);
  }
}

// Takes a field that is quoted from its start to its end, and otherwise nothing.
std::optional<std::string> take_quoted(std::string_view& text, char delimiter) {
  if (!text.starts_with('"')) return std::nullopt;
  std::string field;
  std::string_view rest = text.substr(1);
  while (true) {
    const std::size_t quote = rest.find('"');
    if (quote == std::string_view::npos) return std::nullopt;
    field += rest.substr(0, quote);
    rest.remove_prefix(quote + 1);
    if (!rest.starts_with('"')) break;
    field += '"';
    rest.remove_prefix(1);
  }
  if (delimiter != ' ') skip_blanks(rest, delimiter);
  if (!rest.empty() && !ends_field(rest[0], delimiter)) return std::nullopt;
  text = rest;
  return field;
}

}  // namespace

std::string csv_field(std::string_view text) {
  constexpr std::string_view kFormulaStarts = "=+-@\t\r";
  const std::size_t start = text.find_first_not_of(' ');
  const bool formula =
      start != std::string_view::npos && kFormulaStarts.find(text[start]) != std::string_view::npos;
  // Semicolons and tabs too: a spreadsheet splits at its own locale's delimiter.
  const bool quoted =
      text.find_first_of(",;\t\"\r\n") != std::string_view::npos || formats::trim(text) != text;

  std::string field = quoted ? "\"" : "";
  if (formula) field += '\'';
  for (const char c : text) field.append(c == '"' ? 2 : 1, c);
  if (quoted) field += '"';
  return field;
}

std::vector<std::string> take_csv_record(std::string_view& text, char delimiter) {
  std::vector<std::string> fields;
  while (true) {
    skip_blanks(text, delimiter);
    if (delimiter == ' ' && (text.empty() || text[0] == '\n')) break;
    if (const std::optional<std::string> quoted = take_quoted(text, delimiter)) {
      fields.emplace_back(formats::trim(*quoted));
    } else {
      std::size_t size = 0;
      while (size < text.size() && !ends_field(text[size], delimiter)) ++size;
      fields.emplace_back(formats::trim(text.substr(0, size)));
      text.remove_prefix(size);
    }
    if (text.empty() || text[0] == '\n') break;
    text.remove_prefix(1);
  }
  text.remove_prefix(std::min<std::size_t>(text.size(), 1));
  return fields;
}

}  // namespace pith
