#pragma once

#include <pith/datasets/core/point_cloud.hpp>

namespace pith::formats {

inline constexpr std::array<std::string_view, 3> kAxisNames = {"x", "y", "z"};

/// PointCloud::localise(), which also gives the bounds that it found on the way.
Bounds localise(PointCloud& cloud, int threads);

}  // namespace pith::formats
