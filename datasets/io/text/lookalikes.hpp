/// Lines that parse as points but, by the rows around them, are something else.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include <pith/datasets/io/text/sample.hpp>

namespace pith::text {

/// Whether line `index` is a title such as "Tree 1 2 3": a word and whole numbers, above rows that
/// all start with two decimals.
bool is_numbered_title(const Sample& sample, std::size_t index);

/// Whether line `index` is "0,1,2", as pandas heads unnamed columns, above rows of decimals. A
/// blank may come first, for its row numbers.
bool numbers_the_columns(const Sample& sample, std::size_t index);

enum class Evidence : std::uint8_t { none, some, strong };

/// Whether commas both separate the columns and mark the decimals, as in "12,096,7,158,200,819".
Evidence splits_decimals(const Sample& sample);

/// The last line of `body` if it seems cut short: it has no line end, and its last number has fewer
/// decimals than that of any other row of the sample. Otherwise empty.
std::string_view cut_last_line(const Sample& sample, std::string_view body);

}  // namespace pith::text
