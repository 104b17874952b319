#pragma once

#include <cstdint>

#include <pith/datasets/core/point_cloud.hpp>

namespace pith::tools::reproduce {

/// What a test of robustness does to every cloud, before training and before scoring.
struct Damage {
  double kept = 1;   ///< The share of the points that stays.
  double noise = 0;  ///< The deviation, in metres, of Gaussian noise on each coordinate.

  bool operator==(const Damage&) const = default;

  /// Thinning leaves at least `least_points`, so that no tree drops out of a table for it. The
  /// cloud's own points seed the draws: every model and every seed gets the same damaged tree.
  [[nodiscard]] PointCloud done_to(PointCloud cloud, std::int64_t least_points) const;
};

}  // namespace pith::tools::reproduce
