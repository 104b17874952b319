/// Differentiable functions of images, in channels-last (NHWC) layout. A tensor has a row for each
/// pixel, so normalise() serves as BatchNorm2d and linear() as a 1x1 convolution.
#pragma once

#include <cstdint>
#include <utility>

#include <pith/nets/engine/tape.hpp>

namespace pith::nets {

struct Images {
  Tensor pixels;  ///< [count * height * width, channels]
  std::int32_t height = 0;
  std::int32_t width = 0;

  [[nodiscard]] std::int64_t count() const { return pixels.rows() / height / width; }

  /// Images of the same height and width, with other pixels.
  [[nodiscard]] Images with(Tensor others) const { return {std::move(others), height, width}; }
};

/// The kernel of a convolution or of pooling. Images are padded by size / 2 on every side.
struct Filter {
  std::int32_t size = 1;    ///< Odd, and at most 15.
  std::int32_t stride = 1;  ///< 1 or 2.
  bool depthwise = false;   ///< One 3x3 filter for each channel: groups = channels.
};

/// Conv2d without a bias.
///
/// @param weight  [outputs, size * size * channels], channels innermost; [channels, 9] if
/// depthwise.
Images convolve(Pass& pass, const Images& x, const Tensor& weight, const Filter& filter);

/// MaxPool2d. Padding is ignored, and a tie goes to the first pixel.
Images max_pool(Pass& pass, const Images& x, const Filter& filter);

/// Global average pooling. Returns [count, channels].
Tensor mean_over_pixels(Pass& pass, const Images& x);

/// The scaling step of squeeze-and-excitation. `gates` is [count, channels].
Images gate_channels(Pass& pass, const Images& x, const Tensor& gates);

/// Drop path. In training it zeroes each example's rows with probability `rate`, and scales up the
/// rest. It suits any residual branch, not only one of images.
Tensor stochastic_depth(Pass& pass, const Tensor& branch, std::int64_t examples, float rate);

}  // namespace pith::nets
