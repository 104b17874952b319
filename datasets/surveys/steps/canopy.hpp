/// The canopy height model (CHM), from the highest return of each cell.
#pragma once

#include <cstdint>

#include <pith/datasets/surveys/steps/raster.hpp>

namespace pith::survey {

/// A point above this is noise. The tallest known tree is 116 m high.
inline constexpr std::int32_t kTallestTree = 120 * kMetre;
/// Lower points belong to no tree.
inline constexpr std::int32_t kLowestCrown = 2 * kMetre;

/// What a canopy model is made from, in cells of kCanopyCell.
struct CanopyReturns {
  Heights highest;  ///< Above the ground, and at least 0; kNoData for a cell with no return.
  /// How many of the 4 x 4 parts of a cell hold a return from kLowestCrown up. It measures the
  /// density, and repeated points do not change it.
  Raster<std::uint8_t> parts_hit;
};

/// Gathers CanopyReturns from batches of points.
class CanopyCollector {
 public:
  explicit CanopyCollector(const Box& area)
      : highest_(area, kCanopyCell, raster::CellKey::kEmpty), counts_(area, kCanopyCell) {}

  /// The points lie in the area and are measured from its corner. z is the height, at least 0.
  void add(Context& context, const Points& points);

  /// Over the cells that have a return.
  [[nodiscard]] CanopyReturns returns() const;
  /// Whether some stem is scanned far more densely than the crowns, as it is only from the ground.
  [[nodiscard]] bool looks_terrestrial() const;

 private:
  struct Counts {
    std::uint32_t stem = 0;   // Returns from 0.5 to 4 m.
    std::uint32_t crown = 0;  // Those above.
    std::uint32_t parts = 0;  // A bit for each.
  };

  CellPoints highest_;
  Raster<Counts> counts_;
};

struct Canopy {
  /// How many cells away a return can change a cell.
  static constexpr int kReach = 10;

  /// Holes and pits are filled. It goes on a little past the data, and is 0 beyond.
  Heights heights;
  Raster<std::uint8_t> covered;  ///< Whether a cell lies among the returns.

  Canopy(Context& context, const Heights& highest);
};

}  // namespace pith::survey
