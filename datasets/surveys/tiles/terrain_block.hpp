/// The first half of the work: noise, ground, terrain, heights and the canopy's returns.
///
/// A ground filter reaches far, so it runs in fixed blocks of the map with a fixed margin. They do
/// not depend on the tiles or on the files, and so neither does any result.
#pragma once

#include <cstdint>
#include <filesystem>
#include <span>

#include <pith/datasets/surveys/steps/canopy.hpp>
#include <pith/datasets/surveys/steps/ground_source.hpp>
#include <pith/datasets/surveys/tiles/point_index.hpp>

namespace pith::survey {

inline constexpr std::int64_t kBlock = 256 * kMetre;
inline constexpr std::int64_t kBlockMargin = 64 * kMetre;

/// What a point was found to be.
enum class Found : std::uint8_t {
  plant,  ///< Anything that may be part of a tree.
  other,
  ground,
  low_noise,
  high_noise,
  stray,  ///< Far from all other points, so that it has no height.
};

class PointHeight {
 public:
  PointHeight() = default;
  PointHeight(std::int32_t height, Found found) : bits_(height * 8 + static_cast<int>(found)) {}

  /// Millimetres above the terrain.
  [[nodiscard]] std::int32_t height() const { return bits_ >> 3; }
  [[nodiscard]] Found found() const { return static_cast<Found>(bits_ & 7); }

 private:
  std::int32_t bits_ = static_cast<int>(Found::stray);
};

struct BlockOptions {
  GroundSource source = GroundSource::automatic;
  bool with_rasters = true;  ///< Otherwise only the points' heights and classes are stored.
};

/// Works out the block `core`, and stores it.
void store_terrain_block(Context& context, const PointIndex& index, const Box& core,
                         const BlockOptions& options, const std::filesystem::path& path);

class TerrainBlock {
 public:
  struct Summary {
    GroundSource source = GroundSource::automatic;  ///< Stays so if the block has only noise.
    bool looks_terrestrial = false;
  };

  explicit TerrainBlock(const std::filesystem::path& path) : stored_(path) {}

  [[nodiscard]] Summary summary() const;
  /// Empty if all points of the block are strays.
  [[nodiscard]] std::span<const PointHeight> heights(std::uint64_t run_key) const {
    return stored_.get<PointHeight>(run_key);
  }

  /// These hold the cells that have data.
  [[nodiscard]] Box terrain_box() const;
  [[nodiscard]] Box canopy_box() const;
  void paste_terrain(Heights& into) const;
  void paste_canopy(CanopyReturns& into) const;

 private:
  SectionReader stored_;
};

}  // namespace pith::survey
