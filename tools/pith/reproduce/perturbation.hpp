/// Thins clouds and adds noise to them, for the tables that test robustness.
#pragma once

#include <cstdint>

#include <pith/datasets/core/point_cloud.hpp>

namespace pith::tools::reproduce {

/// Is applied to every cloud, for training and for scoring alike.
struct Perturbation {
  double kept = 1;   ///< The share of the points that stays.
  double noise = 0;  ///< The deviation, in metres, of Gaussian noise on each coordinate.

  bool operator==(const Perturbation&) const = default;

  /// Thinning leaves at least `least_points`, so that no tree drops out of a table. The
  /// cloud's own points seed the draws: every model and every seed gets the same perturbed tree.
  [[nodiscard]] PointCloud apply(PointCloud cloud, std::int64_t least_points) const;
};

}  // namespace pith::tools::reproduce
