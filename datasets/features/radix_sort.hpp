/// A radix sort. A tree's features sort a dozen arrays of its points, and a comparison sort spends
/// most of that time on mispredicted branches.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <numeric>
#include <vector>

namespace pith::features {

/// Up to this many items, comparing all pairs costs less than the radix sort's tables.
inline constexpr std::size_t kMaxRankSorted = 96;

/// Puts each item after those with a smaller key. The counting has no branch, and is vectorised.
template <typename T, typename KeyOf>
void rank_sort(std::vector<T>& items, const KeyOf& key) {
  const std::size_t size = items.size();
  const std::size_t padded = (size + 7) / 8 * 8;
  std::array<T, kMaxRankSorted> unsorted;
  std::array<std::int32_t, kMaxRankSorted> keys;  // Signed, which SSE2 can compare.
  std::array<std::uint8_t, kMaxRankSorted> ties = {};
  keys.fill(INT32_MAX);
  for (std::size_t i = 0; i < size; ++i) {
    unsorted[i] = items[i];
    keys[i] = static_cast<std::int32_t>(key(items[i]) ^ 1U << 31);
  }
  for (std::size_t i = 0; i < size; ++i) {
    std::int32_t rank = 0;
    for (std::size_t j = 0; j < padded; ++j) rank += keys[j] < keys[i] ? 1 : 0;
    items[rank + ties[rank]++] = unsorted[i];
  }
}

/// Sorts by `key(item)`, a std::uint32_t. Items with one key keep their order.
template <typename T, typename KeyOf>
void radix_sort(std::vector<T>& items, const KeyOf& key) {
  if (items.size() <= kMaxRankSorted) return rank_sort(items, key);
  constexpr int kDigits = 4;
  const auto digit = [&](const T& item, int place) { return key(item) >> 8 * place & 255; };
  std::array<std::array<std::uint32_t, 256>, kDigits> starts = {};
  for (const T& item : items) {
    for (int place = 0; place < kDigits; ++place) ++starts[place][digit(item, place)];
  }
  std::vector<T> sorted(items.size());
  for (int place = 0; place < kDigits; ++place) {
    auto& start = starts[place];
    if (start[digit(items[0], place)] == items.size()) continue;  // All have the same digit.
    std::exclusive_scan(start.begin(), start.end(), start.begin(), 0U);
    for (const T& item : items) sorted[start[digit(item, place)]++] = item;
    items.swap(sorted);
  }
}

}  // namespace pith::features
