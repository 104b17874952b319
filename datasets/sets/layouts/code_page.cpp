#include <pith/datasets/sets/layouts/code_page.hpp>

#include <iconv.h>

#include <algorithm>
#include <cerrno>
#include <cstdint>
#include <memory>

#include <pith/datasets/core/ascii.hpp>
#include <pith/datasets/core/attribute.hpp>
#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/io/text_encoding.hpp>

namespace pith::layouts {
namespace {

// iconv does not know all of the spellings that Python and R use, such as "utf_8" and "latin-2".
iconv_t open_converter(const std::string& encoding) {
  std::string bare = encoding;
  std::erase_if(bare, [](char c) { return c == '-' || c == '_' || c == ' '; });
  if (same_name(bare, "utf8sig")) bare = "utf8";
  for (const std::string& name : {encoding, bare}) {
    if (name.empty() || name.find('/') != std::string::npos) break;
    iconv_t converter = iconv_open("UTF-8", name.c_str());
    if (reinterpret_cast<std::intptr_t>(converter) != -1) return converter;
  }
  formats::fail(ErrorCode::invalid_argument,
                "the encoding \"{}\" is unknown; examples are utf-8, cp1250, cp1251 and shift_jis",
                printable(encoding));
}

std::string to_utf8(std::string_view bytes, iconv_t converter, const std::string& encoding) {
  std::string text;
  char* from = const_cast<char*>(bytes.data());  // iconv() does not write to it.
  for (std::size_t left = bytes.size(); left > 0;) {
    char buffer[4096];
    char* to = buffer;
    std::size_t room = sizeof(buffer);
    const bool failed = iconv(converter, &from, &left, &to, &room) == SIZE_MAX && errno != E2BIG;
    text.append(buffer, to);
    if (failed) {
      formats::bad_data("line {} is not in the encoding \"{}\"", 1 + std::ranges::count(text, '\n'),
                        printable(encoding));
    }
  }
  return text;
}

// The bytes of a line change in decoding only if they were taken as Windows-1252.
std::string guess_warning(std::string_view bytes, std::string_view text) {
  if (is_wide_text(bytes)) return {};
  const auto is_not_ascii = [](unsigned char c) { return c >= 0x80; };
  if (bytes.starts_with(formats::kUtf8Mark)) bytes.remove_prefix(formats::kUtf8Mark.size());
  for (std::size_t number = 1; !text.empty(); ++number) {
    const std::string_view line = formats::take_line(text);
    const bool is_changed = !bytes.starts_with(line);
    if (is_changed && std::ranges::any_of(line, is_not_ascii)) {
      // The first letter that is not ASCII may be far along the line.
      const std::size_t first = std::ranges::find_if(line, is_not_ascii) - line.begin();
      return fmt::format(
          "not UTF-8, so the encoding was guessed as Windows-1252 and line {} reads \"{}\"; if "
          "that is wrong, give `encoding`, such as cp1250",
          number, printable(line.substr(first - std::min<std::size_t>(first, 40))));
    }
    bytes.remove_prefix(std::min(line.size(), bytes.size()));
    bytes.remove_prefix(bytes.starts_with("\r\n") ? 2 : std::min<std::size_t>(bytes.size(), 1));
  }
  return {};
}

}  // namespace

DecodedText decode_table(std::string_view bytes, const std::string& encoding) {
  if (!encoding.empty()) {
    const std::unique_ptr<void, decltype(&iconv_close)> converter(open_converter(encoding),
                                                                  &iconv_close);
    if (!bytes.starts_with(formats::kUtf8Mark) && !is_wide_text(bytes)) {
      return {decode_text(to_utf8(bytes, converter.get(), encoding)), {}};
    }
  }
  DecodedText decoded{decode_text(bytes), {}};
  decoded.warning = guess_warning(bytes, decoded.text);
  return decoded;
}

}  // namespace pith::layouts
