/// How a backbone's weights expect the pixels of an image.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <span>

#include <pith/nets/setting_spec.hpp>

namespace pith::nets {

/// torchvision's weights expect ImageNet's mean and deviation to be removed. TensorFlow's, which
/// timm publishes as tf_efficientnetv2_s, expect values from -1 to 1.
///
/// At stride 2 TensorFlow also pads an even side only below and to the right, where PyTorch's
/// padding acts only above and to the left. Rotating the image and every filter by 180 degrees
/// turns one into the other, and global pooling does not see the rotation. So this format rotates
/// the image, state_dict.cpp rotates the filters, and no kernel needs a second kind of padding.
enum class PixelFormat { torchvision, tensorflow };

// clang-format off
inline constexpr ChoiceSetting<PixelFormat> kEfficientNetOrigin{"efficientnet",
    {{"torchvision", PixelFormat::torchvision}, {"tensorflow", PixelFormat::tensorflow}},
    "torchvision", "Whose padding and input scaling the backbone has. ImageNet weights set it."};
// clang-format on

inline PixelFormat pixel_format_of(const Settings& settings) {
  return settings.all().contains(kEfficientNetOrigin.name) ? settings[kEfficientNetOrigin]
                                                           : PixelFormat::torchvision;
}

/// Converts one image in place, from red, green and blue values between 0 and 1.
inline void convert_pixels(std::span<float> rgb, PixelFormat format) {
  if (format == PixelFormat::tensorflow) {
    for (float& value : rgb) value = 2 * value - 1;
    std::ranges::reverse(rgb);
    for (std::size_t i = 0; i < rgb.size(); i += 3) std::swap(rgb[i], rgb[i + 2]);
    return;
  }
  constexpr std::array kMean{0.485F, 0.456F, 0.406F};
  constexpr std::array kDeviation{0.229F, 0.224F, 0.225F};
  for (std::size_t i = 0; i < rgb.size(); i += 3) {
    for (std::size_t c = 0; c < 3; ++c) rgb[i + c] = (rgb[i + c] - kMean[c]) / kDeviation[c];
  }
}

}  // namespace pith::nets
