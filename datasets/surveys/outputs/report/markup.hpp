/// Puts text and numbers into HTML, XML and JSON, such that text stays text.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace pith::survey {

inline constexpr std::string_view kBase64Digits =
    "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

/// For an element's content or a quoted attribute. Control characters become spaces.
std::string escaped(std::string_view text);

/// With its quotes, and safe inside a script element.
std::string json_string(std::string_view text);

std::string base64(std::string_view bytes);

/// "12,345".
std::string with_commas(std::int64_t count);

}  // namespace pith::survey
