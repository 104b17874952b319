#include <pith/datasets/sets/layouts/unicode.hpp>

#include <algorithm>
#include <cstdlib>
#include <memory>

#include <utf8proc.h>

#include <pith/datasets/core/ascii.hpp>

namespace pith::layouts {
namespace {

std::string mapped(std::string_view text, int options) {
  if (std::ranges::all_of(text, [](unsigned char c) { return c < 0x80; })) return std::string(text);
  utf8proc_uint8_t* result = nullptr;
  const utf8proc_ssize_t size =
      utf8proc_map(reinterpret_cast<const utf8proc_uint8_t*>(text.data()), std::ssize(text),
                   &result, static_cast<utf8proc_option_t>(options));
  const std::unique_ptr<void, decltype(&std::free)> owner(result, &std::free);
  return size < 0 ? std::string(text) : std::string(result, result + size);
}

}  // namespace

std::string decomposed(std::string_view text) { return mapped(text, UTF8PROC_DECOMPOSE); }

std::string case_folded(std::string_view text) {
  std::string folded = mapped(text, UTF8PROC_DECOMPOSE | UTF8PROC_CASEFOLD);
  std::ranges::transform(folded, folded.begin(), formats::ascii_lower);
  // Turkish writes the dotless i as I in capitals, which Unicode's folding leaves apart.
  for (auto at = folded.find("ı"); at != std::string::npos; at = folded.find("ı", at)) {
    folded.replace(at, 2, "i");
  }
  return folded;
}

}  // namespace pith::layouts
