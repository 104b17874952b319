/// Kernels for images: max pooling, sums over each image's pixels, and scaling by channel.
#pragma once

#include <cstdint>

#include <pith/kernels/tensor/window.hpp>

namespace pith::kernels::tensor {

/// MaxPool2d. A NaN is propagated, so that it reaches the loss. A tie goes to the first value.
struct MaxPool {
  Window window;                   ///< Of at most 256 taps.
  const float* x = nullptr;        ///< [pixels, channels]
  float* y = nullptr;              ///< [out_pixels, channels]
  std::uint8_t* winner = nullptr;  ///< [out_pixels, channels]: a tap of the window.

  /// Every finite value beats this.
  static constexpr float kFloor = -__builtin_huge_valf();

  PITH_HOST_DEVICE static bool beats(float value, float top) {
    return (value > top) | (value != value);
  }
};

struct MaxPoolGradient {
  Window window;
  const std::uint8_t* winner = nullptr;
  const float* dy = nullptr;
  float* dx = nullptr;
};

/// [images * pixels, channels]
struct ImageShape {
  std::int32_t images = 0;
  std::int32_t pixels = 0;  ///< Of each image.
  std::int32_t channels = 0;

  [[nodiscard]] PITH_HOST_DEVICE std::int64_t rows() const { return std::int64_t{images} * pixels; }
};

/// scale * the sum of a * b over each image's pixels.
struct PixelSums {
  ImageShape shape;
  const float* a = nullptr;
  const float* b = nullptr;  ///< Null for ones.
  float scale = 1;
  float* sums = nullptr;  ///< [images, channels]
};

/// y = x * gates + scale * offsets, where all of an image's pixels share its gates and offsets.
struct GateChannels {
  ImageShape shape;
  const float* x = nullptr;
  const float* gates = nullptr;    ///< [images, channels]; null for ones.
  const float* offsets = nullptr;  ///< [images, channels]; null for zeros.
  float scale = 1;
  float* y = nullptr;  ///< May be x.

  /// @param at  The index of the value's image and channel in `gates`.
  [[nodiscard]] PITH_HOST_DEVICE float gated(float value, std::int64_t at) const {
    if (gates != nullptr) value *= gates[at];
    return offsets != nullptr ? value + scale * offsets[at] : value;
  }
};

PITH_DECLARE_RUN(MaxPool);
PITH_DECLARE_RUN(MaxPoolGradient);
PITH_DECLARE_RUN(PixelSums);
PITH_DECLARE_RUN(GateChannels);

}  // namespace pith::kernels::tensor
