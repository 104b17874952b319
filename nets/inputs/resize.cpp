// A separable image resize: one pass along each axis.
#include <pith/nets/inputs/resize.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

namespace pith::nets {
namespace {

/// Resamples each row of an RGB image to `length` pixels, and transposes the result. The triangle
/// filter is as wide as the larger of the old and new pixels, so shrinking does not alias.
Image stretched_and_transposed(const Image& image, int length) {
  Image result({.width = image.height, .height = length, .channels = 3});
  const double step = static_cast<double>(image.width) / length;
  const double support = std::max(step, 1.0);
  std::vector<float> weights;
  for (int to = 0; to < length; ++to) {
    const double centre = (to + 0.5) * step - 0.5;
    const int first = std::max(0, static_cast<int>(std::ceil(centre - support)));
    const int last = std::min(image.width - 1, static_cast<int>(centre + support));
    float total = 0;
    weights.clear();
    for (int x = first; x <= last; ++x) {
      total += weights.emplace_back(static_cast<float>(1 - std::abs(x - centre) / support));
    }
    for (int y = 0; y < image.height; ++y) {
      for (int c = 0; c < 3; ++c) {
        float sum = 0;
        for (int x = first; x <= last; ++x) sum += weights[x - first] * image.at(x, y, c);
        result.at(y, to, c) = sum / total;
      }
    }
  }
  return result;
}

}  // namespace

Image resize_to_square(const Image& image, int side) {
  return stretched_and_transposed(stretched_and_transposed(image, side), side);
}

}  // namespace pith::nets
