// Detects UTF-8, UTF-16 and UTF-32 by a byte-order mark or by the pattern of zero bytes, and falls
// back to Windows-1252.
#include <pith/datasets/io/text_encoding.hpp>

#include <algorithm>
#include <array>

#include <pith/datasets/core/ascii.hpp>
#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/io/input.hpp>
#include <pith/datasets/io/text/rows.hpp>

namespace pith {
namespace {

using namespace std::string_view_literals;
using formats::kUtf8Mark;

constexpr std::size_t kSampleBytes = 4096;
constexpr char32_t kReplacement = 0xFFFD;

// Windows-1252 is Latin-1 but for these, its bytes 0x80 to 0x9F.
constexpr std::u16string_view kWindows1252 =
    u"€\uFFFD‚ƒ„…†‡ˆ‰Š‹Œ\uFFFDŽ\uFFFD\uFFFD‘’“”•–—˜™š›œ\uFFFDžŸ";
static_assert(kWindows1252.size() == 32);

struct CodeUnit {
  std::size_t size = 1;
  bool big_endian = false;
};

CodeUnit detect_code_unit(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return {4, false};
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return {4, true};
  if (bytes.starts_with("\xFF\xFE")) return {2, false};
  if (bytes.starts_with("\xFE\xFF")) return {2, true};

  // With no mark, the zero high bytes of ASCII characters show the width and byte order.
  const std::size_t groups = std::min(bytes.size(), kSampleBytes) / 4;
  std::array<std::size_t, 4> zeros{};
  for (std::size_t i = 0; i < 4 * groups; ++i) zeros[i % 4] += bytes[i] == 0 ? 1 : 0;
  int mostly_zero = 0;
  for (const std::size_t count : zeros)
    mostly_zero = 2 * mostly_zero + (2 * count > groups ? 1 : 0);
  if (mostly_zero == 0b0111 || mostly_zero == 0b1110) return {4, mostly_zero == 0b1110};
  if (mostly_zero == 0b0101 || mostly_zero == 0b1010) return {2, mostly_zero == 0b1010};
  return {};
}

bool is_scalar_value(char32_t code) { return code < 0xD800 || (code > 0xDFFF && code <= 0x10FFFF); }

void append_utf8(std::string& text, char32_t code) {
  if (!is_scalar_value(code)) code = kReplacement;
  const int following = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  constexpr std::array<char32_t, 4> kLead = {0x00, 0xC0, 0xE0, 0xF0};
  text += static_cast<char>(kLead[following] | code >> (6 * following));
  for (int i = following - 1; i >= 0; --i)
    text += static_cast<char>(0x80 | (code >> (6 * i) & 0x3F));
}

std::string from_wide(const formats::Input& input, CodeUnit unit) {
  constexpr std::size_t kReleaseBytes = std::size_t{1} << 20;
  const std::string_view bytes = input.bytes;
  std::size_t released = 0;
  const std::size_t count = bytes.size() / unit.size;
  const auto at = [&](std::size_t i) {
    char32_t code = 0;
    for (std::size_t b = 0; b < unit.size; ++b) {
      const std::size_t byte = i * unit.size + (unit.big_endian ? b : unit.size - 1 - b);
      code = code << 8 | static_cast<unsigned char>(bytes[byte]);
    }
    return code;
  };
  std::string text;
  text.reserve(count);
  for (std::size_t i = 0; i < count; ++i) {
    char32_t code = at(i);
    if (code >> 10 == 0xD800 >> 10 && i + 1 < count && at(i + 1) >> 10 == 0xDC00 >> 10) {
      code = 0x10000 + ((code & 0x3FF) << 10 | (at(++i) & 0x3FF));
    }
    append_utf8(text, code);
    if (i * unit.size >= released + kReleaseBytes) {
      input.release(bytes.substr(released, kReleaseBytes));
      released += kReleaseBytes;
    }
  }
  return text;
}

bool is_utf8(std::string_view bytes) {
  constexpr std::array<char32_t, 4> kSmallest = {0, 0x80, 0x800, 0x10000};
  for (std::size_t i = 0; i < bytes.size();) {
    const auto lead = static_cast<unsigned char>(bytes[i++]);
    if (lead < 0x80) continue;
    const std::size_t following = lead >= 0xF0 ? 3 : lead >= 0xE0 ? 2 : 1;
    if (lead < 0xC0 || lead >= 0xF8 || following > bytes.size() - i) return false;
    char32_t code = lead & (0x3F >> following);
    for (const std::size_t end = i + following; i < end; ++i) {
      if ((bytes[i] & 0xC0) != 0x80) return false;
      code = code << 6 | (bytes[i] & 0x3F);
    }
    if (code < kSmallest[following] || !is_scalar_value(code)) return false;
  }
  return true;
}

std::string from_narrow(std::string_view bytes) {
  if (bytes.starts_with(kUtf8Mark)) bytes.remove_prefix(kUtf8Mark.size());
  if (is_utf8(bytes)) return std::string(bytes);
  std::string text;
  text.reserve(bytes.size());
  // Run by run, so that one pasted byte does not garble a file that is otherwise UTF-8.
  const auto is_ascii = [](char c) { return static_cast<unsigned char>(c) < 0x80; };
  while (!bytes.empty()) {
    const auto end = std::find_if(bytes.begin() + 1, bytes.end(), is_ascii);
    const std::string_view run(bytes.begin(), end);
    bytes.remove_prefix(run.size());
    if (is_utf8(run)) {
      text += run;
      continue;
    }
    for (const char c : run) {
      const auto byte = static_cast<unsigned char>(c);
      append_utf8(text, byte >= 0x80 && byte < 0xA0 ? kWindows1252[byte - 0x80] : byte);
    }
  }
  return text;
}

std::string decode(const formats::Input& input) {
  const CodeUnit unit = detect_code_unit(input.bytes);
  std::string text = unit.size == 1 ? from_narrow(input.bytes) : from_wide(input, unit);
  input.release(input.bytes);

  std::size_t size = 0;
  for (std::size_t i = text.starts_with(kUtf8Mark) ? kUtf8Mark.size() : 0; i < text.size(); ++i) {
    if (text[i] == '\r' && text[i + 1] == '\n') continue;
    text[size++] = text[i] == '\r' ? '\n' : text[i];
  }
  text.resize(size);
  if (text.ends_with('\x1A')) text.pop_back();
  return text;
}

}  // namespace

std::string decode_text(std::string_view bytes) {
  formats::Input input;
  input.bytes = bytes;
  return decode(input);
}

formats::Input text::decoded(const formats::Input& input) {
  return input.with_bytes(decode(input));
}

bool is_ascii_compatible(std::string_view bytes) {
  const std::size_t line_end = bytes.find_first_of("\r\n");
  const std::size_t next = bytes.find_first_not_of('\r', line_end);
  const bool lone_returns = next != std::string_view::npos && bytes[next] != '\n';
  return !is_wide_text(bytes) && !lone_returns;
}

bool is_wide_text(std::string_view bytes) { return detect_code_unit(bytes).size > 1; }

std::string read_text(const std::filesystem::path& path) {
  try {
    return decode_text(formats::Input::open(path).bytes);
  } catch (const Error& error) {
    formats::fail(error.code(), "{}: {}", path.native(), error.what());
  }
}

std::string printable(std::string_view text) {
  constexpr std::size_t kLongest = 80;
  std::string result = from_narrow(formats::utf8_prefix(text, kLongest));
  for (char& c : result) {
    if (static_cast<unsigned char>(c) < ' ' || c == '\x7F') c = c == '\t' ? ' ' : '?';
  }
  return text.size() > kLongest ? result + "..." : result;
}

}  // namespace pith
