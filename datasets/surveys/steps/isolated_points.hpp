/// Noise by isolated voxels, as lidR's ivf() finds it.
#pragma once

#include <cstdint>
#include <vector>

#include <pith/datasets/surveys/steps/raster.hpp>

namespace pith::survey {

/// A point is isolated if the 3 x 3 x 3 voxels of 4 m around it hold points in at most four cubes
/// of 1 m. Counting cubes and not points also finds a tight cluster, and ignores repeated points.
class IsolatedPoints {
 public:
  /// @param area  Its sides are multiples of 4 m. All points lie in it, measured from its corner.
  explicit IsolatedPoints(const Box& area) : columns_(area, kVoxel), any_isolated_(area, kVoxel) {}

  void add(const Points& points);
  /// Call it once, after the last add().
  void finish();

  [[nodiscard]] bool contains(raster::Point point) const {
    return any_isolated_(point.x / kVoxel, point.y / kVoxel) != 0 && voxel_is_isolated(point);
  }
  /// The box lies on the map, and its sides are multiples of 4 m.
  [[nodiscard]] bool any_in(const Box& box) const {
    return !any_isolated_.within(box).extent_without(0).empty();
  }

 private:
  static constexpr std::int32_t kVoxel = 4 * kMetre;

  struct Voxel {
    std::int32_t level = 0;
    bool isolated = false;
    std::uint64_t cubes = 0;  // A bit for each cube that holds a point.
  };

  [[nodiscard]] bool voxel_is_isolated(raster::Point point) const;

  Raster<std::vector<Voxel>> columns_;
  Raster<std::uint8_t> any_isolated_;
};

}  // namespace pith::survey
