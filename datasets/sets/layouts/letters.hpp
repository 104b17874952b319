/// Comparing names beyond ASCII, whatever the locale. Bytes that are not UTF-8 pass unchanged.
#pragma once

#include <string>
#include <string_view>

namespace pith::layouts {

/// Each accented letter as a plain one and its marks, as macOS names files. Covers the Latin
/// letters of European languages and Vietnamese, Greek, Cyrillic, kana and Hangul.
std::string decomposed(std::string_view text);

/// decomposed(), in lower case.
std::string caseless(std::string_view text);

}  // namespace pith::layouts
