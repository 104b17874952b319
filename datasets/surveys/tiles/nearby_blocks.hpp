/// The stored blocks around a tile, read as one.
#pragma once

#include <span>
#include <utility>
#include <vector>

#include <pith/datasets/surveys/tiles/plan.hpp>

namespace pith::survey {

class NearbyBlocks {
 public:
  NearbyBlocks(const PointIndex& index, const Squares& blocks, const Box& window)
      : index_(index), window_(window) {
    for (const Square& square : blocks.touching(window))
      blocks_.emplace_back(square.box, TerrainBlock(square.path));
  }

  /// Over the window, less the margin in which every raster made from them would be 0.
  [[nodiscard]] CanopyReturns returns() const {
    constexpr std::int64_t kSpread = 10 * kMetre;
    Box extent;
    for (const auto& [box, block] : blocks_)
      extent = extent | (block.canopy_box().grown(kSpread) & window_);
    CanopyReturns returns{{extent, kCanopyCell, kNoData}, {extent, kCanopyCell}};
    for (const auto& [box, block] : blocks_) block.paste_canopy(returns);
    return returns;
  }

  /// Empty if the run's points are all strays.
  [[nodiscard]] std::span<const PointHeight> heights(const Run& run) const {
    for (const auto& [box, block] : blocks_) {
      if (!(box & run.box()).empty()) return block.heights(index_.key_of(run));
    }
    return {};
  }

 private:
  const PointIndex& index_;
  Box window_;
  std::vector<std::pair<Box, TerrainBlock>> blocks_;
};

}  // namespace pith::survey
