#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <vector>

#include <pith/datasets/core/attribute.hpp>

namespace pith {

/// A rectangle in map coordinates.
struct MapExtent {
  double min_x = 0;
  double min_y = 0;
  double max_x = 0;
  double max_y = 0;
};

/// Where pixels lie on the map: corner + column * per_column + row * per_row, each as (x, y).
struct Georeference {
  std::array<double, 2> corner{};  ///< The outer corner of the first pixel.
  std::array<double, 2> per_column{1, 0};
  std::array<double, 2> per_row{0, -1};
  std::optional<int> epsg = {};

  [[nodiscard]] std::array<double, 2> to_map(double column, double row) const;
  [[nodiscard]] std::array<double, 2> to_pixel(double x, double y) const;
};

/// All about an image but its pixels.
struct ImageHeader {
  int width = 0;
  int height = 0;
  int channels = 1;                  ///< 1 is grey and 3 is RGB; an alpha channel is one more.
  ScalarType type = ScalarType::u8;  ///< How a file stores each sample.
  std::optional<Georeference> georeference = {};
  std::optional<float> no_data = {};

  /// The smallest rectangle on the map that holds the image; empty with no georeference.
  [[nodiscard]] std::optional<MapExtent> extent() const;
};

/// Pixels in their file's own units, so 0 to 255 for uint8:
/// `Image image({.width = 224, .height = 224, .channels = 3}); image.at(x, y, 1) = 255;`
struct Image : ImageHeader {
  Image() = default;
  /// All black.
  explicit Image(const ImageHeader& header);

  std::vector<float> samples;  ///< [height, width, channels], from the top left.

  [[nodiscard]] float& at(int x, int y, int channel = 0) { return samples[index(x, y, channel)]; }
  [[nodiscard]] float at(int x, int y, int channel = 0) const {
    return samples[index(x, y, channel)];
  }

 private:
  [[nodiscard]] std::size_t index(int x, int y, int channel) const {
    return (static_cast<std::size_t>(y) * width + x) * channels + channel;
  }
};

/// The first three channels, or else the first one three times, as uint8 samples from 0 to 255,
/// not rounded. Pixels with no data become black. Integers of 8 and 16 bits span their type's
/// range; other samples span 0 to 1, 255 or 65535: the first that is at least half of their
/// largest.
Image to_rgb(const Image& image);

}  // namespace pith
