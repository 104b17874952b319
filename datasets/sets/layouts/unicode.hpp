/// Unicode normalisation and case folding, by utf8proc, so that names compare alike in any locale.
/// Text that is not UTF-8 keeps its other bytes, and only its ASCII letters are folded.
#pragma once

#include <string>
#include <string_view>

namespace pith::layouts {

/// Normalisation form D: each accented letter as a plain one and its marks, as macOS names files.
std::string decomposed(std::string_view text);

/// decomposed(), with its case folded.
std::string case_folded(std::string_view text);

}  // namespace pith::layouts
