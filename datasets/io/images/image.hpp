/// An image in memory, its place on the map, and its conversion to 8-bit colours.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include <pith/datasets/core/attribute.hpp>
#include <pith/datasets/core/coordinate_system.hpp>

namespace pith {

/// A rectangle in map coordinates.
struct MapExtent {
  double min_x = 0;
  double min_y = 0;
  double max_x = 0;
  double max_y = 0;

  /// The bounding box of one or more points; NaN if one of them is not finite.
  static MapExtent around(std::span<const std::array<double, 2>> points);
  [[nodiscard]] std::array<std::array<double, 2>, 4> corners() const;
  /// Throws invalid_argument unless it is finite, with no minimum above its maximum.
  void check() const;
};

/// "x 500000.00 to 500020.00, y ...", with more decimals for what may be degrees.
std::string to_string(const MapExtent& box);

struct PixelWindow {
  int x = 0;
  int y = 0;
  int width = 0;
  int height = 0;

  [[nodiscard]] bool empty() const { return width < 1 || height < 1; }
  /// The part that lies in `other`.
  [[nodiscard]] PixelWindow clipped(const PixelWindow& other) const;
};

/// Where pixels lie on the map, which GDAL calls the geotransform:
/// corner + column * per_column + row * per_row, each as (x, y).
struct Georeference {
  std::array<double, 2> corner{};  ///< The outer corner of the first pixel.
  std::array<double, 2> per_column{1, 0};
  std::array<double, 2> per_row{0, -1};
  std::optional<int> epsg = {};

  [[nodiscard]] std::array<double, 2> to_map(double column, double row) const;
  [[nodiscard]] std::array<double, 2> to_pixel(double x, double y) const;
  /// The pixels that `box` reaches into by more than `slack` of a pixel, in the image or beyond it.
  [[nodiscard]] PixelWindow pixels_touching(const MapExtent& box, double slack = 1e-6) const;
};

/// All about an image but its pixels.
struct ImageHeader {
  int width = 0;
  int height = 0;
  int channels = 1;                  ///< 1 is grey and 3 is RGB; an alpha channel is one more.
  ScalarType type = ScalarType::u8;  ///< How a file stores each sample.
  std::optional<Georeference> georeference = {};
  std::optional<float> no_data = {};
  CoordinateSystem crs = {};  ///< Of the georeference. Empty if it is unknown.
  /// The channels of red, green and blue, if the file says.
  std::optional<std::array<int, 3>> rgb_channels = {};

  /// The smallest rectangle on the map that holds the image; empty with no georeference.
  [[nodiscard]] std::optional<MapExtent> extent() const;
  /// `rgb_channels`, or else the first three, or else the first one three times.
  [[nodiscard]] std::array<int, 3> colour_channels() const;
};

/// Pixels in their file's own units and band order, so 0 to 255 for uint8:
/// `Image image({.width = 224, .height = 224, .channels = 3}); image.at(x, y, 1) = 255;`
struct Image : ImageHeader {
  Image() = default;
  /// All black.
  explicit Image(const ImageHeader& header);

  std::vector<float> samples;  ///< [height, width, channels], from the top left.
  /// [height, width]: 0 where the file's alpha band or mask hides the pixel. Empty if it has none.
  std::vector<std::uint8_t> mask;
  std::optional<int> bit_depth;  ///< For 16-bit samples: how many of the bits the file uses.

  [[nodiscard]] float& at(int x, int y, int channel = 0) { return samples[index(x, y, channel)]; }
  [[nodiscard]] float at(int x, int y, int channel = 0) const {
    return samples[index(x, y, channel)];
  }
  /// False if pixel y * width + x is masked, or all its colours are `no_data` or not finite.
  [[nodiscard]] bool has_data(std::size_t pixel) const;

 private:
  [[nodiscard]] std::size_t index(int x, int y, int channel) const {
    return (static_cast<std::size_t>(y) * width + x) * channels + channel;
  }
};

/// The colour channels as uint8 samples from 0 to 255, not rounded. Pixels with no data become
/// black and are masked. Integers of 8 and 16 bits span their bit depth, or else their type's
/// range; other samples span 0 to 1, 255 or 65535: the first that is at least half of their
/// largest.
Image to_rgb(const Image& image);

}  // namespace pith
