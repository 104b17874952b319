/// Stores a tree's whole cloud among its prepared arrays. Voxel images and augmented copies need
/// it, because they can be made only once the training trees are known.
#pragma once

#include <array>
#include <span>

#include <pith/datasets/core/point_cloud.hpp>
#include <pith/nets/arrays.hpp>

namespace pith::nets {

/// Stores the finite points, with their intensity and scanner channel. There must be at least one.
void store_cloud(const PointCloud& cloud, Arrays& prepared);
void drop_stored_cloud(Arrays& prepared);

/// [points, 3]
std::span<const float> stored_points(const Arrays& prepared);
/// The size of the points' bounding box along x, y and z.
std::array<float, 3> stored_box_size(const Arrays& prepared);
/// The stored cloud, with its points moved to `xyz`.
PointCloud stored_cloud_at(const Arrays& prepared, std::span<const double> xyz);

}  // namespace pith::nets
