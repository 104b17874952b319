/// The index behind kNN, ball query and the descriptors: each cloud's points in Hilbert order, cut
/// into leaves of 16, under a tree of boxes with 16 children a node. A leaf or a node is one
/// AVX-512 vector for each of its fields. The tree is implicit: child c of node n is 16 n + c.
#pragma once

#include <array>
#include <cstdint>

#include <pith/kernels/cpu/workers.hpp>
#include <pith/kernels/problem.hpp>
#include <pith/kernels/scratch.hpp>
#include <pith/kernels/search.hpp>
#include <pith/kernels/tiling.hpp>

namespace pith::kernels::cpu {

inline constexpr int kFanShift = 4;
inline constexpr int kFan = 1 << kFanShift;
inline constexpr int kMaxHeight = 7;  // For 2^30 points.
inline constexpr std::int32_t kNoIndex = INT32_MAX;

template <typename T>
using Fan = std::array<T, kFan>;

/// Points that are not finite come last, as NaN. Places past the cloud's end hold NaN and kNoIndex.
struct alignas(64) IndexLeaf {
  Fan<float> x, y, z;
  Fan<std::int32_t> index;
};

/// Each child's box, and the lowest index under it. A child with no finite point has an inverted
/// box, infinitely far from everything; one past the cloud's end also has kNoIndex.
struct alignas(64) IndexNode {
  std::array<Fan<float>, 3> low, high;
  Fan<std::int32_t> lowest;
};

/// One cloud's part of the index.
struct CloudIndex {
  const IndexLeaf* leaves = nullptr;
  std::array<const IndexNode*, kMaxHeight> levels = {};  ///< Level 0 holds the leaves' boxes.
  std::int32_t leaf_count = 0;
  int height = 0;  ///< 0 for an empty cloud.
};

class SpatialIndex {
 public:
  SpatialIndex(ScratchCutter& cutter, const Batch& batch);

  /// The result does not depend on `threads`.
  void build(int threads) const;

  [[nodiscard]] CloudIndex operator[](std::int32_t cloud) const;

 private:
  /// Level -1 is the leaves.
  [[nodiscard]] Tiling tiling(int level) const { return {batch_, kFanShift * (level + 2)}; }
  void build_cloud(std::int32_t cloud, int threads) const;

  Batch batch_;
  std::uint64_t* order_;
  std::uint64_t* spare_;
  IndexLeaf* leaves_;
  std::array<IndexNode*, kMaxHeight> levels_ = {};
};

/// Queries are indexed too: in Hilbert order, each finds its neighbours still in cache.
struct SearchIndex {
  SearchIndex(ScratchCutter& cutter, const Search& search)
      : is_self(search.is_self()),
        clouds(cutter, search.clouds),
        queries(is_self ? clouds : SpatialIndex(cutter, search.queries)) {}

  void build(int threads) const {
    clouds.build(threads);
    if (!is_self) queries.build(threads);
  }

  bool is_self;
  SpatialIndex clouds;
  SpatialIndex queries;
};

/// Shares out a batch's points among threads, as `function(Tile)` for runs of whole leaves.
template <typename Function>
void for_each_tile(const Batch& batch, int threads, const Function& function) {
  const Tiling tiles{batch, 8};
  const std::int64_t count = tiles.count();
  share_out(count, count > 1 ? threads : 1, [&](std::int64_t number, int /*worker*/) {
    const Tile tile = tiles[number];
    if (tile.size > 0) function(tile);
  });
}

}  // namespace pith::kernels::cpu
