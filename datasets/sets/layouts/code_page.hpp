/// Decodes a manifest that is saved in a legacy code page, which nothing in the file names.
#pragma once

#include <string>
#include <string_view>

namespace pith::layouts {

struct DecodedText {
  std::string text;     ///< As decode_text() gives it.
  std::string warning;  ///< Says that the encoding was guessed, with a line that shows the result.
};

/// @param encoding  A name that iconv knows, such as "cp1250" or "shift_jis". If it is empty, or
///                  the bytes start with a byte-order mark, decode_text() decides.
///
/// Throws invalid_argument for an unknown name, and bad_data, with the line, for bytes that are not
/// in that encoding. Messages do not name the file.
DecodedText decode_table(std::string_view bytes, const std::string& encoding);

}  // namespace pith::layouts
