#include <pith/datasets/processing/draw_cloud.hpp>

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include <pith/datasets/surveys/excluded_points.hpp>
#include <pith/ops/buffer.hpp>

namespace pith {
namespace {

/// Shades round up, so that only an empty pixel is black.
Image shade_counts(std::span<const std::int32_t> counts, int size, CountScale scale,
                   const Callback& callback) {
  Image image({.width = size,
               .height = size,
               .type = scale == CountScale::raw ? ScalarType::u16 : ScalarType::u8});
  const double most = *std::max_element(counts.begin(), counts.end());
  std::transform(counts.begin(), counts.end(), image.samples.begin(), [&](double count) {
    if (scale == CountScale::raw) return static_cast<float>(count);
    return static_cast<float>(std::ceil(scale == CountScale::log
                                            ? 255 * (std::log1p(count) / std::log1p(most))
                                            : 255 * count / most));
  });
  if (scale == CountScale::raw && most > UINT16_MAX) {
    callback.warn(fmt::format("a pixel has {} voxels; a PNG holds at most 65535", most));
  }
  return image;
}

/// The nearest surface is white, and the farthest a grey that stands out from the background.
Image shade_depths(std::span<const float> depths, int size) {
  constexpr double kFarthestShade = 48;
  double nearest = INFINITY;
  double farthest = -INFINITY;
  for (const double depth : depths) {
    nearest = std::min(nearest, depth);
    if (std::isfinite(depth)) farthest = std::max(farthest, depth);
  }
  const double slope = farthest > nearest ? (255 - kFarthestShade) / (farthest - nearest) : 0;
  Image image({.width = size, .height = size});
  std::transform(depths.begin(), depths.end(), image.samples.begin(), [&](double depth) {
    return std::isfinite(depth) ? static_cast<float>(255 - slope * (depth - nearest)) : 0;
  });
  return image;
}

}  // namespace

VoxelPictures draw_voxels(Context& context, const PointCloud& cloud,
                          const VoxelProjectionOptions& options, CountScale scale,
                          const Callback& callback) {
  const Buffer<float> points(context, masked_points(cloud));
  const Clouds clouds = Clouds::single(points);
  // Sizing the scratch checks the options, before any memory goes on images.
  Buffer<std::byte> scratch(context, project_voxels_scratch_bytes(context, clouds, options));
  const std::size_t pixels = static_cast<std::size_t>(options.size) * options.size;
  Buffer<std::int32_t> counts(context, 2 * pixels);
  project_voxels(context, clouds, options, counts, scratch.span());
  const auto shade = [&](std::span<std::int32_t> view) {
    return shade_counts(download(context, view), options.size, scale, callback);
  };
  return {shade(counts.span().first(pixels)), shade(counts.span().last(pixels))};
}

std::vector<Image> draw_depths(Context& context, const PointCloud& cloud,
                               const DepthProjectionOptions& options) {
  const Buffer<float> points(context, masked_points(cloud));
  const Clouds clouds = Clouds::single(points);
  Buffer<std::byte> scratch(context, project_depth_scratch_bytes(context, clouds, options));
  const std::size_t pixels = static_cast<std::size_t>(options.size) * options.size;
  Buffer<float> depths(context, options.views.size() * pixels);
  Buffer<std::int32_t> counts(context, depths.size());
  Buffer<std::int32_t> indices(context, depths.size());
  project_depth(context, clouds, options, {depths, counts, indices}, scratch.span());
  std::vector<Image> pictures;
  pictures.reserve(options.views.size());
  for (std::size_t v = 0; v < options.views.size(); ++v) {
    pictures.push_back(
        shade_depths(download(context, depths.span().subspan(v * pixels, pixels)), options.size));
  }
  return pictures;
}

}  // namespace pith
