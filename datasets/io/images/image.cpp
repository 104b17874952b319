#include <pith/datasets/io/images/image.hpp>

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include <pith/ops/error.hpp>

namespace pith {
namespace {

float white_level(const Image& image, const std::vector<float>& samples) {
  if (size_of(image.type) <= 2) {
    const bool is_signed = image.type == ScalarType::i8 || image.type == ScalarType::i16;
    const int bits = static_cast<int>(8 * size_of(image.type)) - (is_signed ? 1 : 0);
    return static_cast<float>((1 << std::clamp(image.bit_depth.value_or(bits), 1, bits)) - 1);
  }
  float largest = 0;
  for (const float sample : samples) largest = std::max(largest, sample);
  // Glints and resampling overshoot the nominal white a little.
  return largest <= 2 ? 1.0F : largest <= 510 ? 255.0F : 65535.0F;
}

}  // namespace

MapExtent MapExtent::around(std::span<const std::array<double, 2>> points) {
  MapExtent box{HUGE_VAL, HUGE_VAL, -HUGE_VAL, -HUGE_VAL};
  for (const auto [x, y] : points) {
    if (!std::isfinite(x) || !std::isfinite(y)) return {NAN, NAN, NAN, NAN};
    box = {std::min(box.min_x, x), std::min(box.min_y, y), std::max(box.max_x, x),
           std::max(box.max_y, y)};
  }
  return box;
}

std::array<std::array<double, 2>, 4> MapExtent::corners() const {
  return {{{min_x, min_y}, {max_x, min_y}, {min_x, max_y}, {max_x, max_y}}};
}

void MapExtent::check() const {
  if (min_x <= max_x && min_y <= max_y && std::isfinite(max_x - min_x + max_y - min_y)) return;
  throw Error(ErrorCode::invalid_argument, to_string(*this) + " is not a rectangle");
}

std::string to_string(const MapExtent& box) {
  const bool may_be_degrees = std::abs(box.max_y) <= 90 && box.max_y - box.min_y < 0.5;
  return fmt::format("x {1:.{0}f} to {2:.{0}f}, y {3:.{0}f} to {4:.{0}f}", may_be_degrees ? 6 : 2,
                     box.min_x, box.max_x, box.min_y, box.max_y);
}

PixelWindow PixelWindow::clipped(const PixelWindow& other) const {
  const int left = std::max(x, other.x);
  const int top = std::max(y, other.y);
  return {left, top, std::min(x + width, other.x + other.width) - left,
          std::min(y + height, other.y + other.height) - top};
}

std::array<double, 2> Georeference::to_map(double column, double row) const {
  return {corner[0] + column * per_column[0] + row * per_row[0],
          corner[1] + column * per_column[1] + row * per_row[1]};
}

std::array<double, 2> Georeference::to_pixel(double x, double y) const {
  const double dx = x - corner[0];
  const double dy = y - corner[1];
  const double determinant = per_column[0] * per_row[1] - per_row[0] * per_column[1];
  return {(dx * per_row[1] - dy * per_row[0]) / determinant,
          (dy * per_column[0] - dx * per_column[1]) / determinant};
}

PixelWindow Georeference::pixels_touching(const MapExtent& box, double slack) const {
  std::array corners = box.corners();
  for (auto& point : corners) point = to_pixel(point[0], point[1]);
  const MapExtent pixels = MapExtent::around(corners);
  // Far beyond any image, and small enough that sums of two stay within an int. NaN goes there too.
  const auto whole = [](double at) {
    return static_cast<int>(std::fmax(std::fmin(at, 5e8), -5e8));
  };
  const int left = whole(std::floor(pixels.min_x + slack));
  const int top = whole(std::floor(pixels.min_y + slack));
  return {left, top, std::max(1, whole(std::ceil(pixels.max_x - slack)) - left),
          std::max(1, whole(std::ceil(pixels.max_y - slack)) - top)};
}

std::optional<MapExtent> ImageHeader::extent() const {
  if (!georeference) return std::nullopt;
  return MapExtent::around(std::array{georeference->corner, georeference->to_map(width, 0),
                                      georeference->to_map(0, height),
                                      georeference->to_map(width, height)});
}

std::array<int, 3> ImageHeader::colour_channels() const {
  if (rgb_channels && std::ranges::max(*rgb_channels) < channels) return *rgb_channels;
  return channels >= 3 ? std::array{0, 1, 2} : std::array{0, 0, 0};
}

Image::Image(const ImageHeader& header) : ImageHeader(header) {
  if (width < 0 || height < 0 || channels < 1) {
    throw Error(
        ErrorCode::invalid_argument,
        fmt::format("an image cannot be {} x {} with {} channels", width, height, channels));
  }
  samples.resize(static_cast<std::size_t>(width) * height * channels);
}

bool Image::has_data(std::size_t pixel) const {
  if (!mask.empty() && mask[pixel] == 0) return false;
  // One channel that happens to equal the no-data value, as 0 or 255 may, is still a colour.
  return std::ranges::any_of(colour_channels(), [&](int channel) {
    const float sample = samples[pixel * channels + channel];
    return std::isfinite(sample) && sample != no_data;
  });
}

Image to_rgb(const Image& image) {
  Image rgb({image.width, image.height, 3, ScalarType::u8, image.georeference, {}, image.crs});
  rgb.mask.resize(rgb.samples.size() / 3);
  const std::array<int, 3> colours = image.colour_channels();
  for (std::size_t pixel = 0; pixel < rgb.mask.size(); ++pixel) {
    if (!image.has_data(pixel)) continue;
    rgb.mask[pixel] = 1;
    for (std::size_t c = 0; c < 3; ++c) {
      const float sample = image.samples[pixel * image.channels + colours[c]];
      rgb.samples[3 * pixel + c] = std::isfinite(sample) ? sample : 0;
    }
  }
  const float white = white_level(image, rgb.samples);
  for (float& sample : rgb.samples) sample = std::clamp(sample, 0.0F, white) * 255 / white;
  return rgb;
}

}  // namespace pith
