/// The canopy surface of one tree: a small canopy height model (CHM).
#pragma once

#include <bit>
#include <cstdint>
#include <vector>

#include <pith/datasets/features/tree_points.hpp>

namespace pith::features {

/// For each point, the highest point of its 0.5 m cell as seen from above.
inline std::vector<std::int32_t> canopy_above(const TreePoints& tree) {
  // A hash table with linear probing, under half full. It holds each cell's highest point.
  const int bits = static_cast<int>(std::bit_width(tree.size())) + 1;
  std::vector<std::int32_t> highest(std::size_t{1} << bits, -1);
  const auto cell_of = [&](std::int32_t i) -> std::uint64_t {
    return static_cast<int>(2 * tree.x(i)) << 16 | static_cast<int>(2 * tree.y(i));
  };
  std::vector<std::int32_t> above(tree.size());
  for (auto i = static_cast<std::int32_t>(tree.size()) - 1; i >= 0; --i) {
    const std::uint64_t cell = cell_of(i);
    std::size_t slot = cell * 0x9E3779B97F4A7C15 >> (64 - bits);
    while (highest[slot] >= 0 && cell_of(highest[slot]) != cell) {
      slot = (slot + 1) & (highest.size() - 1);
    }
    if (highest[slot] < 0) highest[slot] = i;
    above[i] = highest[slot];
  }
  return above;
}

}  // namespace pith::features
