/// Grouping of features that are stored channel by channel, as pointnet2_ops has them. It serves
/// pith.torch, and is not installed.
#pragma once

#include <span>

#include <pith/ops/grouping.hpp>

namespace pith::detail {

/// grouped[b, c, q, j] = features[b, c, indices[b, q, j]], or 0 where the index is -1. All clouds
/// have one size, and so have their queries.
///
/// @param features  [clouds, channels, points]
/// @param grouped   [clouds, channels, queries, neighbours]; it aliases no input.
void group_channels(Context& context, const Grouping& grouping, std::span<const float> features,
                    std::span<float> grouped);

/// The gradient of group_channels(), with the same bits on every back end and run. It overwrites
/// `feature_gradient`, and needs no scratch.
void group_channels_backward(Context& context, const Grouping& grouping,
                             std::span<const float> grouped_gradient,
                             std::span<float> feature_gradient);

}  // namespace pith::detail
