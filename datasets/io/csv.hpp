/// Quoting and splitting CSV fields (RFC 4180), safe against spreadsheet formulas.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace pith {

/// Users' text as one CSV field: quoted where it needs to be, and behind an apostrophe if it starts
/// like a spreadsheet formula (=, +, -, @, a tab or a carriage return). Not for numbers.
std::string csv_field(std::string_view text);

/// Takes one record off the front of `text`, with its '\n', and returns its fields, unquoted and
/// trimmed. A quoted field may hold delimiters, line ends and doubled quotes; a quote that never
/// closes is an ordinary character. With ' ' as the delimiter, any run of blanks separates fields.
std::vector<std::string> take_csv_record(std::string_view& text, char delimiter);

}  // namespace pith
