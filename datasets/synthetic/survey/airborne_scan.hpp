/// Simulates an airborne laser scan of one tile of a synthetic stand.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include <pith/datasets/core/point_cloud.hpp>
#include <pith/datasets/synthetic/survey/stand.hpp>

namespace pith::synthetic {

/// Every tile sees the same pulses and the same trees, so tiles join without a seam.
class AirborneScan {
 public:
  /// A tree this far outside the tile can still reach into it or shade it.
  static constexpr float kMargin = 14;

  AirborneScan(const Stand& stand, const Square& tile);

  void add(const StandTree& tree, const std::vector<Organ>& organs);
  /// In the order of the scan, with no point classified.
  [[nodiscard]] PointCloud finish();

 private:
  struct Hit {
    std::int32_t pulse;
    float z;
    float reflectance;
  };
  struct Columns;

  void follow_pulse(int line, int column, int row, std::span<const Hit> hits, Columns& out) const;

  const Stand& stand_;
  Square tile_;
  int first_column_;  // Of the pulses that can return from the tile, in the stand's lattice.
  int first_row_;
  int columns_;
  int rows_;
  std::vector<Hit> hits_;
};

}  // namespace pith::synthetic
