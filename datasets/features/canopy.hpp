/// The canopy surface of one tree: a small canopy height model (CHM).
#pragma once

#include <cstdint>
#include <unordered_map>
#include <vector>

#include <pith/datasets/features/tree_points.hpp>

namespace pith::features {

/// For each point, the highest point of its 0.5 m cell as seen from above.
inline std::vector<std::int32_t> canopy_above(const TreePoints& tree) {
  std::unordered_map<std::int32_t, std::int32_t> highest;
  std::vector<std::int32_t> above(tree.size());
  for (auto i = static_cast<std::int32_t>(tree.size()) - 1; i >= 0; --i) {
    const auto cell = static_cast<int>(2 * tree.x(i)) << 16 | static_cast<int>(2 * tree.y(i));
    above[i] = highest.try_emplace(cell, i).first->second;
  }
  return above;
}

}  // namespace pith::features
