/// Whether a cloud has the size and shape of one upright tree, and the likely cause if it has not.
#pragma once

#include <string>

#include <pith/datasets/core/point_cloud.hpp>

namespace pith {

/// Why the cloud cannot be one tree: it spans over 1,000 m, or no distance at all. Otherwise empty.
std::string size_error(const PointCloud& tree);

/// A warning if the cloud is much longer along x or y than it is tall or wide, as a tree from a
/// program with y up is. Otherwise empty. A tree about as wide as it is tall cannot be told.
std::string orientation_warning(const PointCloud& tree);

}  // namespace pith
