// pith project: draws a cloud as PNG images.
#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdio>
#include <filesystem>

#include <fmt/core.h>

#include <pith/datasets/io/images/image_file.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/ops/buffer.hpp>
#include <pith/ops/checks.hpp>
#include <pith/ops/projection.hpp>
#include <pith/tools/pith/commands.hpp>
#include <pith/tools/pith/input_cloud.hpp>
#include <pith/tools/pith/overwriting.hpp>
#include <pith/tools/pith/warning.hpp>

namespace pith::tools {
namespace {

/// "30" or "30:45".
View parse_view(const std::string& text) {
  View view;
  const char* end = text.data() + text.size();
  std::from_chars_result result = std::from_chars(text.data(), end, view.azimuth);
  if (result.ec == std::errc{} && result.ptr != end && *result.ptr == ':') {
    result = std::from_chars(result.ptr + 1, end, view.elevation);
  }
  if (result.ec != std::errc{} || result.ptr != end) {
    detail::reject(
        fmt::format("--views: \"{}\" is not AZIMUTH or AZIMUTH:ELEVATION, in degrees", text));
  }
  return view;
}

std::string name_of(const View& view) {
  return fmt::format("depth_{}_{}", view.azimuth, view.elevation);
}

/// Shades round up, so that only an empty pixel is black.
Image shade_counts(std::span<const std::int32_t> counts, int size, const std::string& scale) {
  Image image(
      {.width = size, .height = size, .type = scale == "raw" ? ScalarType::u16 : ScalarType::u8});
  const double most = *std::max_element(counts.begin(), counts.end());
  std::transform(counts.begin(), counts.end(), image.samples.begin(), [&](double count) {
    if (scale == "raw") return static_cast<float>(count);
    return static_cast<float>(std::ceil(
        scale == "log" ? 255 * (std::log1p(count) / std::log1p(most)) : 255 * count / most));
  });
  if (scale == "raw" && most > UINT16_MAX) {
    print_warning(fmt::format("a pixel has {} voxels; a PNG holds at most 65535", most));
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

class ProjectCommand : public Command {
 public:
  ProjectCommand()
      : Command("project", "Draw a cloud from the front and from above, or from any side") {}

  std::vector<Argument> arguments() override {
    return {
        {.name = "FILE", .destination = &input_, .help = "A point cloud", .required = true},
        {.name = "-o,--output",
         .destination = &prefix_,
         .help = "Writes PREFIX_frontal.png and PREFIX_top.png",
         .required = true},
        {.name = "--size",
         .destination = &size_,
         .help = "An image's side in pixels",
         .positive = true},
        {.name = "--extent",
         .destination = &extent_,
         .help = "The least length that an image spans, to draw several trees at one scale"},
        {.name = "--voxel", .destination = &voxel_, .help = "A voxel's side", .positive = true},
        {.name = "--scale",
         .destination = &scale_,
         .help = "From voxel counts to shades; raw writes the counts, in 16 bits",
         .choices = {"log", "linear", "raw"}},
        {"--depth", &depth_,
         "Write depth images of six sides instead: PREFIX_depth_AZIMUTH_ELEVATION.png"},
        {.name = "--views",
         .destination = &views_,
         .help = "Write depth images from these angles in degrees instead, as in 0,45:30,270:90",
         .comma_separated = true},
    };
  }

  void run(const CommonOptions& common) override {
    DepthProjectionOptions cameras{.size = size_, .extent = static_cast<float>(extent_)};
    if (!views_.empty()) cameras.views.clear();
    for (const std::string& view : views_) cameras.views.push_back(parse_view(view));
    const bool as_depths = depth_ || !views_.empty();
    if (as_depths) {
      for (const View& view : cameras.views) check_output(name_of(view));
    } else {
      for (const char* name : {"frontal", "top"}) check_output(name);
    }
    const PointCloud cloud = read_input_cloud(input_, common);

    Context context = common.make_context();
    const Buffer<float> points(context, cloud.points);
    if (as_depths) return draw_depths(context, Clouds::single(points), cameras);
    draw_voxels(context, Clouds::single(points));
  }

 private:
  void draw_voxels(Context& context, const Clouds& clouds) const {
    const VoxelProjectionOptions options{static_cast<float>(voxel_), size_,
                                         static_cast<float>(extent_)};
    // Sizing the scratch checks the options, before any memory goes on images.
    Buffer<std::byte> scratch(context, project_voxels_scratch_bytes(context, clouds, options));
    Buffer<std::int32_t> images(context, 2 * pixels());
    project_voxels(context, clouds, options, images, scratch.span());
    write("frontal", shade_counts(download(context, images.span().first(pixels())), size_, scale_));
    write("top", shade_counts(download(context, images.span().last(pixels())), size_, scale_));
  }

  void draw_depths(Context& context, const Clouds& clouds,
                   const DepthProjectionOptions& options) const {
    Buffer<std::byte> scratch(context, project_depth_scratch_bytes(context, clouds, options));
    Buffer<float> depths(context, options.views.size() * pixels());
    Buffer<std::int32_t> counts(context, depths.size());
    Buffer<std::int32_t> indices(context, depths.size());
    project_depth(context, clouds, options, {depths, counts, indices}, scratch.span());
    for (std::size_t v = 0; v < options.views.size(); ++v) {
      write(name_of(options.views[v]),
            shade_depths(download(context, depths.span().subspan(v * pixels(), pixels())), size_));
    }
  }

  [[nodiscard]] std::size_t pixels() const { return static_cast<std::size_t>(size_) * size_; }

  /// "oak" and "oak.png" give oak_NAME.png, and "images/" gives images/NAME.png.
  [[nodiscard]] std::string path_of(const std::string& name) const {
    std::filesystem::path stem = prefix_;
    if (stem.extension() == ".png") stem.replace_extension();
    return fmt::format("{}{}{}.png", stem.string(), stem.has_filename() ? "_" : "", name);
  }

  void check_output(const std::string& name) const {
    check_output_path(path_of(name));
    refuse_overwriting({path_of(name)}, {input_});
  }

  void write(const std::string& name, const Image& image) const {
    write_image(path_of(name), image);
    fmt::print("{}\n", path_of(name));
  }

  std::string input_;
  std::string prefix_;
  std::int32_t size_ = 224;
  double extent_ = 0;
  double voxel_ = 0.04;
  std::string scale_ = "log";
  bool depth_ = false;
  std::vector<std::string> views_;
};

}  // namespace

std::unique_ptr<Command> make_project_command() { return std::make_unique<ProjectCommand>(); }

}  // namespace pith::tools
