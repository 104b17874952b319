#include <pith/datasets/surveys/outputs/report/markup.hpp>

#include <algorithm>

#include <fmt/core.h>

namespace pith::survey {

std::string escaped(std::string_view text) {
  std::string out;
  for (const unsigned char c : text) {
    if (c == '&' || c == '<' || c == '>' || c == '"' || c == '\'') {
      out += fmt::format("&#{};", int{c});
    } else {
      out += c < ' ' && c != '\n' ? ' ' : static_cast<char>(c);
    }
  }
  return out;
}

std::string json_string(std::string_view text) {
  std::string out = "\"";
  for (const unsigned char c : text) {
    if (c < ' ' || c == '"' || c == '\\' || c == '<') {
      out += fmt::format("\\u{:04x}", int{c});
    } else {
      out += static_cast<char>(c);
    }
  }
  return out + '"';
}

std::string base64(std::string_view bytes) {
  std::string out;
  for (std::size_t i = 0; i < bytes.size(); i += 3) {
    const std::size_t count = std::min<std::size_t>(3, bytes.size() - i);
    std::uint32_t group = 0;
    for (std::size_t k = 0; k < count; ++k) {
      group |= std::uint32_t{static_cast<unsigned char>(bytes[i + k])} << (16 - 8 * k);
    }
    for (std::size_t k = 0; k < 4; ++k) {
      out += k <= count ? kBase64Digits[group >> (18 - 6 * k) & 63] : '=';
    }
  }
  return out;
}

std::string with_commas(std::int64_t count) {
  std::string text = std::to_string(count);
  for (std::size_t end = text.size(); end > 3; end -= 3) text.insert(end - 3, ",");
  return text;
}

}  // namespace pith::survey
