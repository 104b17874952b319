/// Global mean and max pooling over each cloud, and the backward pass.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include <pith/ops/batch_shape.hpp>
#include <pith/ops/context.hpp>

namespace pith {

/// The mean and the maximum of each channel over each cloud's points, in one read.
///
/// Ties go to the lowest index. A NaN makes its channel's mean NaN and is passed over by the
/// maximum. An empty cloud gives zeros and -1. Maxima and their indices are identical on every back
/// end. A mean is within 2e-5 of the mean absolute value, and repeats bit for bit on one back end.
///
/// @param channels  From 1 to 2^20.
/// @param features  [clouds.total, channels]
/// @param pooled    [batch, 2, channels]: the means, then the maxima.
/// @param argmax    [batch, channels], local to each cloud.
void hybrid_pool(Context& context, const BatchShape& clouds, std::int32_t channels,
                 std::span<const float> features, std::span<float> pooled,
                 std::span<std::int32_t> argmax, Scratch scratch = {});

std::size_t hybrid_pool_scratch_bytes(const Context& context, const BatchShape& clouds,
                                      std::int32_t channels);

/// The gradient of hybrid_pool(): each point gets its share of the mean's gradient, and the point
/// at `argmax` the maximum's too. It is identical on every back end, and needs no scratch.
///
/// @param pooled_gradient   [batch, 2, channels]
/// @param feature_gradient  [clouds.total, channels]; overwritten, not added to.
void hybrid_pool_backward(Context& context, const BatchShape& clouds, std::int32_t channels,
                          std::span<const float> pooled_gradient,
                          std::span<const std::int32_t> argmax, std::span<float> feature_gradient);

}  // namespace pith
