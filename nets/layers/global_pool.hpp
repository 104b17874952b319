/// Global pooling over each cloud's points, by the method that the setting `pooling` chooses.
#pragma once

#include <cstdint>

#include <pith/nets/engine/gather.hpp>
#include <pith/nets/setting_spec.hpp>

namespace pith::nets {

enum class Pooling { max, mean_and_max };

// clang-format off
inline constexpr ChoiceSetting<Pooling> kPooling{"pooling",
    {{"max", Pooling::max}, {"mean-and-max", Pooling::mean_and_max}}, "max",
    "How the last features are pooled over the points"};
// clang-format on

inline int pooled_width(Pooling pooling, int width) {
  return pooling == Pooling::max ? width : 2 * width;
}

/// Returns [clouds, pooled_width()].
inline Tensor global_pool(Pass& pass, const Tensor& x, std::int64_t clouds, Pooling pooling) {
  return pooling == Pooling::max ? max_over_points(pass, x, clouds)
                                 : mean_and_max_over_points(pass, x, clouds);
}

}  // namespace pith::nets
