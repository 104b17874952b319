#include <pith/datasets/io/images/image.hpp>

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include <pith/ops/error.hpp>

namespace pith {
namespace {

float white_level(ScalarType type, const std::vector<float>& samples) {
  if (type == ScalarType::u8) return 255;
  if (type == ScalarType::u16) return 65535;
  if (type == ScalarType::i8) return 127;
  if (type == ScalarType::i16) return 32767;
  float largest = 0;
  for (const float sample : samples) largest = std::max(largest, sample);
  // Glints and resampling overshoot the nominal white a little.
  return largest <= 2 ? 1.0F : largest <= 510 ? 255.0F : 65535.0F;
}

}  // namespace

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

std::optional<MapExtent> ImageHeader::extent() const {
  if (!georeference) return std::nullopt;
  const auto [x0, y0] = georeference->corner;
  MapExtent box{x0, y0, x0, y0};
  for (const int corner : {1, 2, 3}) {
    const auto [x, y] = georeference->to_map(corner % 2 == 1 ? width : 0, corner > 1 ? height : 0);
    box = {std::min(box.min_x, x), std::min(box.min_y, y), std::max(box.max_x, x),
           std::max(box.max_y, y)};
  }
  return box;
}

Image::Image(const ImageHeader& header) : ImageHeader(header) {
  if (width < 0 || height < 0 || channels < 1) {
    throw Error(
        ErrorCode::invalid_argument,
        fmt::format("an image cannot be {} x {} with {} channels", width, height, channels));
  }
  samples.resize(static_cast<std::size_t>(width) * height * channels);
}

Image to_rgb(const Image& image) {
  Image rgb({image.width, image.height, 3, ScalarType::u8, image.georeference});
  const std::size_t step = image.channels >= 3 ? 1 : 0;
  for (std::size_t pixel = 0; pixel < rgb.samples.size() / 3; ++pixel) {
    const float* from = &image.samples[pixel * image.channels];
    // One channel that happens to equal the no-data value, as 0 or 255 may, is still a colour.
    if (from[0] == image.no_data && from[step] == from[0] && from[2 * step] == from[0]) continue;
    for (std::size_t c = 0; c < 3; ++c) {
      rgb.samples[3 * pixel + c] = std::isfinite(from[c * step]) ? from[c * step] : 0;
    }
  }
  const float white = white_level(image.type, rgb.samples);
  for (float& sample : rgb.samples) sample = std::clamp(sample, 0.0F, white) * 255 / white;
  return rgb;
}

}  // namespace pith
