/// Stores eigen-descriptors as attributes of a cloud's points.
#pragma once

#include <pith/datasets/core/point_cloud.hpp>
#include <pith/ops/eigen_descriptors.hpp>

namespace pith {

/// Adds a float32 attribute named after each of `options.descriptors`; with several fixed radii,
/// one for each radius, as in "linearity_r0.2". An empty list takes all the descriptors that the
/// cloud and the neighbourhood allow. Intensities come from the cloud. Returns the warnings of
/// add_attribute().
std::vector<std::string> add_descriptors(Context& context, PointCloud& cloud,
                                         EigenDescriptorOptions options);

}  // namespace pith
