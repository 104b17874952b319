// bench_survey: the raster ops on one tile's rasters, and the ground filters and `pith segment`
// whole.
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <memory>

#include <fmt/core.h>

#include <pith/bench/comparison.hpp>
#include <pith/datasets/io/input.hpp>
#include <pith/datasets/surveys/ground.hpp>
#include <pith/datasets/surveys/segment.hpp>
#include <pith/datasets/surveys/steps/fill_holes.hpp>
#include <pith/datasets/surveys/steps/raster_ops.hpp>
#include <pith/datasets/synthetic/survey/synthetic_survey.hpp>

namespace pith::bench {
namespace {

namespace fs = std::filesystem;
using namespace survey;
using raster::Extreme;

// A square from the middle of the tile, small enough for the reference, and what the ops take of
// it.
struct Scene {
  PointCloud cloud;
  Points points;
  Points above_ground;
  Heights lowest;
  Heights nodes;
  Heights canopy;
  Labels tops;

  Scene(const PointCloud& tile, std::int32_t metres) {
    const std::array<float, 3> extent = tile.extent();
    std::vector<std::int32_t> rows;
    for (std::size_t i = 0; i < tile.size(); ++i) {
      const auto is_within = [&](std::size_t axis) {
        return std::abs(2 * tile.points[3 * i + axis] - extent[axis]) < static_cast<float>(metres);
      };
      if (is_within(0) && is_within(1)) rows.push_back(static_cast<std::int32_t>(i));
    }
    if (rows.empty())
      throw Error(ErrorCode::bad_data, tile.source + ": the middle of the tile has no points");
    cloud = select(tile, rows);
    Context context({.backend = Backend::cpu});
    const std::vector<float> heights = find_ground(context, cloud, GroundSource::smrf).heights;
    const auto whole = [](float length) {
      return length > 0 ? static_cast<std::int32_t>(length * kMetre) : 0;
    };
    for (std::size_t i = 0; i < cloud.size(); ++i) {
      const float* xyz = &cloud.points[3 * i];
      points.xyz.push_back({whole(xyz[0]), whole(xyz[1]), whole(xyz[2])});
      above_ground.xyz.push_back({whole(xyz[0]), whole(xyz[1]), whole(heights[i])});
    }
    const auto surface = [&](const Points& from, std::int32_t cell, Extreme extreme) {
      CellPoints cells(Box::square(0, 0, metres * kMetre), cell, raster::CellKey::kEmpty);
      rasterise(context, from, extreme, cells);
      return fill_holes(heights_of(cells, extreme));
    };
    lowest = surface(points, kTerrainCell, Extreme::lowest);
    nodes = surface(points, kTerrainCell / 2, Extreme::lowest);
    canopy = smooth(context, surface(above_ground, kCanopyCell, Extreme::highest), 370);
    tops = find_top_cells(context, canopy, {canopy.box, canopy.cell, 6}, kLowestCrown);
  }
};

std::vector<Comparison> op_comparisons(const Scene& scene, const std::string& workload) {
  // `call(context, input, output, scratch)` for an op from one raster to another.
  const auto on_raster = [&]<class T>(const char* op, const Heights& raster, T, auto call) {
    const auto prepare = [&raster, call](Arrays& arrays) -> std::function<void()> {
      const auto input = arrays.input(raster.values);
      const auto output = arrays.output<T>(std::ssize(raster.values));
      const auto scratch = arrays.scratch(raster::scratch_bytes(arrays.context(), raster.shape()));
      const auto bound = call(arrays, raster.shape(), input, output, scratch);
      return [bound, &arrays] { bound(arrays.context()); };
    };
    return Comparison{op, workload, prepare, {}};
  };
  constexpr std::int32_t kWhole = 0;
  const auto on_points = [&](const char* op, auto call) {
    const auto prepare = [&scene, call](Arrays& arrays) -> std::function<void()> {
      const auto points = arrays.input(scene.above_ground.xyz);
      const auto raster = arrays.input(scene.canopy.values);
      const auto output = arrays.output<std::int32_t>(std::ssize(points));
      return [=, &arrays, &scene] {
        call(arrays.context(), scene.canopy.shape(), raster, points, output);
      };
    };
    return Comparison{op, workload, prepare, {}};
  };
  const auto rasterising = [&scene](Arrays& arrays) -> std::function<void()> {
    const auto points = arrays.input(scene.points.xyz);
    const std::vector<std::uint64_t> empty(scene.canopy.size(), raster::CellKey::kEmpty);
    const auto keys = arrays.output<std::uint64_t>(std::ssize(empty));
    detail::upload(arrays.context(), keys.data(), empty.data(), keys.size_bytes());
    return [=, &arrays, &scene] {
      raster::rasterise(arrays.context(), scene.canopy.shape(), kCanopyCell, points,
                        Extreme::highest, keys);
    };
  };
  return {
      {"rasterise", workload, rasterising, {}},
      on_raster("opening", scene.lowest, 0.0F,
                [](Arrays&, auto shape, auto input, auto output, auto scratch) {
                  return [=](Context& context) {
                    raster::open_progressively(context, shape, input, 24, output, scratch);
                  };
                }),
      on_raster("cloth", scene.nodes, kWhole,
                [&scene](Arrays&, auto shape, auto input, auto output, auto scratch) {
                  const std::int32_t start = std::ranges::min(scene.nodes.values) - 50;
                  return [=](Context& context) {
                    raster::simulate_cloth(context, shape, input, start, {}, output, scratch);
                  };
                }),
      on_raster("smooth", scene.canopy, kWhole,
                [](Arrays&, auto shape, auto input, auto output, auto scratch) {
                  return [=](Context& context) {
                    raster::smooth(context, shape, input, 1.6, output, scratch);
                  };
                }),
      on_raster("tops", scene.canopy, kWhole,
                [](Arrays& arrays, auto shape, auto input, auto output, auto scratch) {
                  const auto radii = arrays.input(std::vector<std::int32_t>(shape.cells(), 6));
                  return [=](Context& context) {
                    raster::find_tops(context, shape, input, radii, kLowestCrown, output, scratch);
                  };
                }),
      on_raster("watershed", scene.canopy, kWhole,
                [&scene](Arrays& arrays, auto shape, auto input, auto output, auto scratch) {
                  const auto tops = arrays.input(scene.tops.values);
                  return [=](Context& context) {
                    raster::watershed(context, shape, input, tops, kLowestCrown, 32, output,
                                      scratch);
                  };
                }),
      on_points("interpolate",
                [](Context& context, auto shape, auto raster, auto points, auto output) {
                  raster::interpolate(context, shape, kCanopyCell, raster, points, output);
                }),
      on_points(
          "label_points", [](Context& context, auto shape, auto raster, auto points, auto output) {
            raster::label_points(context, shape, kCanopyCell, raster, points, kLowestCrown, output);
          })};
}

class SurveyBench : public Harness {
 public:
  SurveyBench()
      : Harness("bench_survey", "Checks a survey's steps against the reference, then times them") {}
  ~SurveyBench() override {
    std::error_code ignored;
    if (!scratch_.empty()) fs::remove_all(scratch_, ignored);
  }

  std::vector<tools::Argument> own_arguments() override {
    return {
        {"--input", &input_, "A tile of a survey; by default a synthetic one"},
        {"--save-inputs", &save_inputs_, "Write the synthetic survey to this folder"},
        {.name = "--side",
         .destination = &side_,
         .help = "The side in metres of the square on which the ops are timed and all is checked",
         .positive = true}};
  }

 private:
  std::vector<Row> rows(const std::vector<Context*>& contexts, std::uint64_t seed) override {
    scratch_ = fs::temp_directory_path() / fmt::format("pith-survey-{}", getpid());
    fs::create_directory(scratch_);
    if (input_.empty()) {
      const fs::path folder = save_inputs_.empty() ? scratch_ : fs::path(save_inputs_);
      write_synthetic_survey(folder, {.seed = seed});
      input_ =
          std::ranges::min(std::vector<fs::path>(fs::directory_iterator(folder / "tiles"), {}));
    }
    tile_ = read_cloud(input_);
    scene_ = std::make_unique<Scene>(tile_, side_);
    const std::string name = fs::path(input_).stem();
    std::vector<Row> rows;
    for (const Comparison& comparison : op_comparisons(*scene_, fmt::format("{}/{}m", name, side_)))
      add_rows(rows, contexts, comparison);
    for (Context* context : std::span(contexts).subspan(1)) {
      const std::string backend(name_of(context->backend()));
      const Context* reference = contexts.front();
      rows.push_back({"ground_smrf", backend, name, context, [=, this] {
                        return ground_trial(*context, *reference, GroundSource::smrf);
                      }});
      rows.push_back({"ground_cloth", backend, name, context, [=, this] {
                        return ground_trial(*context, *reference, GroundSource::cloth);
                      }});
      rows.push_back({"segment", backend, name, context,
                      [=, this] { return segment_trial(*context, *reference); }});
    }
    return rows;
  }

  Trial ground_trial(const Context& context, const Context& reference, GroundSource source) {
    const auto check = [&, source] {
      require(find_ground(context, scene_->cloud, source).is_ground ==
                  find_ground(reference, scene_->cloud, source).is_ground,
              "the ground differs from the reference's");
      return Figures{{"million_points", static_cast<double>(tile_.size()) / 1e6}};
    };
    return {[&, source] { find_ground(context, tile_, source); }, check};
  }

  // From the file to all outputs, with the ground filtered.
  Trial segment_trial(const Context& context, const Context& reference) {
    const auto trees_of = [this](const Context& with, const std::string& input) {
      const fs::path output = scratch_ / "trees";
      fs::remove_all(output);  // ext4 waits for the disk when a file replaces another.
      segment_survey(with, {input}, output,
                     {.ground = GroundSource::smrf, .reading = {.threads = with.threads()}});
      return std::string(formats::Input::open(output / "trees.csv").bytes);
    };
    const auto check = [&, trees_of] {
      const fs::path square = scratch_ / "square.las";
      write_cloud(square, scene_->cloud);
      require(trees_of(context, square) == trees_of(reference, square),
              "the trees differ from the reference's");
      return Figures{
          {"trees", static_cast<double>(std::ranges::count(trees_of(context, input_), '\n') - 1)}};
    };
    return {[&, trees_of] { trees_of(context, input_); }, check};
  }

  std::string input_;
  std::string save_inputs_;
  std::int32_t side_ = 96;
  fs::path scratch_;
  PointCloud tile_;
  std::unique_ptr<Scene> scene_;
};

}  // namespace
}  // namespace pith::bench

int main(int argc, char** argv) { return pith::bench::SurveyBench().main(argc, argv); }
