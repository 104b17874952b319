/// A radix sort. A tree's features sort a dozen arrays of its points, and a comparison sort spends
/// most of that time on mispredicted branches.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <numeric>
#include <vector>

namespace pith::features {

/// Sorts by `key(item)`, a std::uint32_t. Items with one key keep their order.
template <typename T, typename KeyOf>
void radix_sort(std::vector<T>& items, const KeyOf& key) {
  constexpr int kDigits = 4;
  const auto digit = [&](const T& item, int place) { return key(item) >> 8 * place & 255; };
  std::array<std::array<std::size_t, 256>, kDigits> starts = {};
  for (const T& item : items) {
    for (int place = 0; place < kDigits; ++place) ++starts[place][digit(item, place)];
  }
  std::vector<T> sorted(items.size());
  for (int place = 0; place < kDigits; ++place) {
    auto& start = starts[place];
    if (std::ranges::count(start, items.size()) > 0) continue;  // All have the same digit.
    std::exclusive_scan(start.begin(), start.end(), start.begin(), std::size_t{0});
    for (const T& item : items) sorted[start[digit(item, place)]++] = item;
    items.swap(sorted);
  }
}

}  // namespace pith::features
