#pragma once

#include <cstdint>
#include <span>

#include <pith/datasets/core/point_cloud.hpp>

namespace pith::tools {

/// The cloud that an averaging sampler makes of `cloud`. Measurements, such as intensity and
/// colour, are averaged as the coordinates were. Classes, ids, counts, times and waveforms have no
/// mean, and come from the nearest point.
///
/// @param means    [n, 3], in `cloud`'s local frame.
/// @param nearest  [n]: the point of `cloud` nearest to each mean.
/// @param labels   For each point of `cloud`, the mean that it is part of, or -1.
PointCloud averaged_cloud(const PointCloud& cloud, std::span<const float> means,
                          std::span<const std::int32_t> nearest,
                          std::span<const std::int32_t> labels);

}  // namespace pith::tools
