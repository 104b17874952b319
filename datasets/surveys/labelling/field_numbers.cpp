#include <pith/datasets/surveys/labelling/field_numbers.hpp>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <string>
#include <utility>

#include <pith/datasets/core/ascii.hpp>

namespace pith::survey::labelling {
namespace {

bool is_digit(char c) { return c >= '0' && c <= '9'; }

void replace_all(std::string& text, std::string_view from, std::string_view to) {
  for (auto at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size())) {
    text.replace(at, from.size(), to);
  }
}

// In lower case, with ASCII's minus and apostrophe.
std::string plain(std::string_view cell) {
  std::string text(cell);
  std::ranges::transform(text, text.begin(), formats::ascii_lower);
  replace_all(text, "−", "-");
  replace_all(text, "’", "'");
  return text;
}

// Whether text[i] stands between a digit and exactly three more.
bool could_part_thousands(std::string_view text, std::size_t i) {
  const std::size_t end = std::min(text.find_first_not_of("0123456789", i + 1), text.size());
  return i > 0 && is_digit(text[i - 1]) && end == i + 4;
}

}  // namespace

std::optional<double> metres_in(std::string_view unit) {
  // clang-format off
  constexpr std::array<std::pair<std::string_view, double>, 19> kUnits{{
      {"m", 1}, {"metre", 1}, {"metres", 1}, {"meter", 1}, {"meters", 1}, {"dm", 0.1},
      {"cm", 0.01}, {"centimetres", 0.01}, {"centimeters", 0.01}, {"mm", 0.001},
      {"ft", 0.3048}, {"foot", 0.3048}, {"feet", 0.3048}, {"usft", 0.3048}, {"'", 0.3048},
      {"in", 0.0254}, {"inch", 0.0254}, {"inches", 0.0254}, {"\"", 0.0254}}};
  // clang-format on
  for (const auto& [name, metres] : kUnits) {
    if (name == unit) return metres;
  }
  return std::nullopt;
}

char thousands_mark(std::string_view text) {
  const std::size_t first = text.find_first_of(".,");
  return first != text.find_last_of(".,") ? text[first] : 0;
}

std::optional<FieldNumber> parse_number(std::string_view cell, char thousands) {
  const std::string text = plain(cell);
  if (const char own = thousands_mark(text)) thousands = own;
  std::string digits;
  for (std::size_t i = text.starts_with('+') ? 1 : 0; i < text.size(); ++i) {
    const char c = text[i];
    if ((c == thousands || c == ' ' || c == '\'') && could_part_thousands(text, i)) continue;
    digits += c == ',' ? '.' : c;
  }
  FieldNumber number;
  const char* end = digits.data() + digits.size();
  const auto [rest, error] = std::from_chars(digits.data(), end, number.value);
  if (error != std::errc() || !std::isfinite(number.value)) return std::nullopt;
  if (rest == end) return number;
  number.unit = metres_in(formats::trim({rest, end}));
  return number.unit ? std::optional(number) : std::nullopt;
}

std::optional<double> parse_angle(std::string_view cell) {
  std::string text = plain(cell);
  const std::size_t letter = text.find_first_of("nsew");
  if (letter == std::string::npos && text.find("°") == std::string::npos) return std::nullopt;
  bool negative = text.starts_with('-');
  if (letter != std::string::npos) {
    if (letter != 0 && letter != text.size() - 1) return std::nullopt;
    negative |= text[letter] == 's' || text[letter] == 'w';
    text[letter] = ' ';
  }
  if (text.starts_with('-')) text[0] = ' ';
  for (const char* mark : {"°", "º", "′", "″", "'", "\"", ":"}) replace_all(text, mark, " ");
  std::ranges::replace(text, ',', '.');

  double degrees = 0;
  int parts = 0;
  for (std::string_view rest = formats::trim(text); !rest.empty(); ++parts) {
    double value = 0;
    const auto [next, error] = std::from_chars(rest.begin(), rest.end(), value);
    const bool in_range = value >= 0 && (parts == 0 ? value <= 360 : value <= 60);
    if (error != std::errc() || !in_range || parts == 3) return std::nullopt;
    degrees += value / std::pow(60, parts);
    rest = formats::trim({next, rest.end()});
  }
  if (parts == 0) return std::nullopt;
  return negative ? -degrees : degrees;
}

}  // namespace pith::survey::labelling
