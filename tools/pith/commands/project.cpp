// pith project: draws a cloud as PNG images.
#include <charconv>
#include <filesystem>

#include <fmt/core.h>

#include <pith/datasets/io/images/image_file.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/processing/draw_cloud.hpp>
#include <pith/datasets/sets/overwriting.hpp>
#include <pith/ops/checks.hpp>
#include <pith/tools/pith/commands/arguments.hpp>
#include <pith/tools/pith/commands/commands.hpp>
#include <pith/tools/pith/console/console.hpp>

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

class ProjectCommand : public Command {
 public:
  ProjectCommand()
      : Command("project", "Draw a cloud from the front and from above, or from any side") {}

  std::vector<Argument> arguments() override {
    return with_cloud_arguments(
        reading_,
        {{.name = "FILE", .destination = &input_, .help = "A point cloud", .required = true},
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
          .comma_separated = true}});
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
    const PointCloud cloud = read_input_cloud(input_, reading_, common);

    Context context = common.make_context();
    if (as_depths) {
      const std::vector<Image> pictures = draw_depths(context, cloud, cameras);
      for (std::size_t v = 0; v < pictures.size(); ++v)
        write(name_of(cameras.views[v]), pictures[v]);
      return;
    }
    const VoxelProjectionOptions options{static_cast<float>(voxel_), size_,
                                         static_cast<float>(extent_)};
    const VoxelPictures pictures = draw_voxels(context, cloud, options, count_scale(), console());
    write("frontal", pictures.frontal);
    write("top", pictures.top);
  }

 private:
  [[nodiscard]] CountScale count_scale() const {
    if (scale_ == "raw") return CountScale::raw;
    return scale_ == "log" ? CountScale::log : CountScale::linear;
  }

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
  ReadOptions reading_;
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
