/// A tree's whole cloud among its prepared arrays, for what can only be made once the training
/// trees are known.
#pragma once

#include <array>
#include <span>

#include <pith/datasets/core/point_cloud.hpp>
#include <pith/nets/arrays.hpp>

namespace pith::nets {

/// Keeps the finite points, of which there must be some, with their intensities and channels.
void keep_cloud(const PointCloud& cloud, Arrays& prepared);
void drop_kept_cloud(Arrays& prepared);

/// [points, 3]
std::span<const float> kept_points(const Arrays& prepared);
/// The sides of their bounding box.
std::array<float, 3> kept_sides(const Arrays& prepared);
/// The kept cloud, with its points moved to `xyz`.
PointCloud kept_cloud_at(const Arrays& prepared, std::span<const double> xyz);

}  // namespace pith::nets
