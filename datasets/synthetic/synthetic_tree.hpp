/// Synthetic tree scans for tests and benchmarks, generated from a seed.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

namespace pith {

/// The most points in one synthetic tree.
inline constexpr std::int64_t kMaxSyntheticPoints = 100'000'000;

/// The names of the synthetic species, as in "oak". Each imitates the habit of its namesake and is
/// fitted to no measurement. Broadleaves and conifers alternate at the start of the list.
std::span<const std::string_view> synthetic_species();

struct SyntheticTreeOptions {
  int species = 0;              ///< An index into synthetic_species().
  std::int64_t points = 50000;  ///< Changes the scan's density, not the tree.
  std::uint64_t seed = 0;       ///< Each seed grows another tree of the species.
  /// Scans at 1550, 1064 and 532 nm (channels 0, 1 and 2) rather than three times at 1550 nm.
  bool three_channels = false;
};

enum class TreePart : std::uint8_t { stem, branch, foliage };

/// A generated tree as a drone's scanner sees it: a dense crown over a sparse stem. The points
/// come in the order of the scan: three flight lines, each swept row by row.
struct SyntheticTree {
  std::vector<float> points;     ///< [n, 3] in metres, z up; each axis starts at 0.
  std::vector<float> intensity;  ///< Whole numbers from 1 to 65535.
  std::vector<TreePart> part;
  std::vector<std::uint8_t> return_number;  ///< From 1; higher under more foliage.
  std::vector<std::uint8_t> number_of_returns;
  std::vector<std::uint8_t> channel;  ///< All 0 without `three_channels`.
  std::array<float, 3> foot{};        ///< Where the stem meets the ground.
};

/// Grows a tree and scans it with exactly `options.points` points. The same options give the same
/// tree.
SyntheticTree synthetic_tree(const SyntheticTreeOptions& options = {});

}  // namespace pith
