/// Decodes text files to UTF-8, and makes their text safe to show in a message.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace pith {

/// Text however it was saved, as UTF-8 with no byte-order mark and '\n' line ends.
///
/// Takes UTF-8, and UTF-16 and UTF-32 of either byte order with or without a mark; bytes that are
/// none of these are read as Windows-1252. Takes LF, CRLF and CR, and drops a DOS end-of-file mark.
std::string decode_text(std::string_view bytes);

/// Whether ASCII characters and line feeds stand for themselves in `bytes`, as they do in UTF-8 and
/// the code pages, so that numbers can be parsed in place with no decode_text().
bool is_ascii_compatible(std::string_view bytes);

/// Whether `bytes` are UTF-16 or UTF-32.
bool is_wide_text(std::string_view bytes);

/// A whole file through decode_text(). An error names the file.
std::string read_text(const std::filesystem::path& path);

/// Text from a file made fit for a one-line message: cut short, with control characters replaced.
std::string printable(std::string_view text);

}  // namespace pith
