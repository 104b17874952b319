// pith ground, segment and map: from the tiles of a survey to its ground, trees and species.
#include <optional>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/sets/overwriting.hpp>
#include <pith/datasets/surveys/ground.hpp>
#include <pith/nets/workflows/map.hpp>
#include <pith/tools/pith/commands/arguments.hpp>
#include <pith/tools/pith/commands/commands.hpp>
#include <pith/tools/pith/console/console.hpp>

namespace pith::tools {
namespace {

// A survey's z is always up.
std::vector<Argument> with_map_arguments(ReadOptions& reading, std::vector<Argument> own) {
  std::vector<Argument> all = with_cloud_arguments(reading, std::move(own));
  std::erase_if(all, [](const Argument& argument) { return argument.name == "--up"; });
  return all;
}

class GroundCommand final : public Command {
 public:
  GroundCommand() : Command("ground", "Classify the ground points of an airborne or drone scan") {}

  std::vector<Argument> arguments() override {
    return with_map_arguments(
        reading_, {{"FILE", &input_, "The scan. Any ground class in it is ignored.", true},
                   {"-o,--output", &output_,
                    "The cloud to write: every point, with class 2 for ground", true},
                   {"--method", &method_, "The ground filter", false, {"smrf", "cloth"}}});
  }

  void run(const CommonOptions& common) override {
    refuse_overwriting({output_}, Paths{input_});
    reading_.threads = common.threads;
    const auto [points, ground, noise] =
        survey::classify_ground(common.make_context(), input_, output_,
                                survey::ground_source_named(method_), reading_, console());
    fmt::print("{}: {} points, of which {} are ground and {} noise\n", output_, points, ground,
               noise);
  }

 private:
  std::string input_;
  std::string output_;
  std::string method_ = "smrf";
  ReadOptions reading_;
};

// What segment and map share.
class SurveyCommand : public Command {
 public:
  using Command::Command;

 protected:
  std::vector<Argument> with_survey_arguments(std::vector<Argument> own) {
    const auto& grounds = survey::kGroundSourceNames;
    const auto& methods = survey::kCrownMethodNames;
    own.insert(
        own.end(),
        {{"-o,--output", &output_, "The folder to write", true},
         {"--ground",
          &ground_,
          "Where the ground comes from: auto takes a usable class 2, sees when z is already "
          "height, and otherwise filters",
          false,
          {grounds.begin(), grounds.end()}},
         {"--method",
          &method_,
          "How crowns are grown from the tops",
          false,
          {methods.begin(), methods.end()}},
         {.name = "--tile-size",
          .destination = &options_.tile_size,
          .help = "The side of a tile in metres. It changes the memory used, and no result.",
          .positive = true},
         {"--resume", &options_.resume, "Keep the finished tiles of an interrupted run"},
         {"--skip-bad", &options_.skip_bad, "Leave out a damaged file, and report the hole"},
         {"--shard", &options_.shard, "Work only on part I of N, as in 2/8, for a job array"},
         {.name = "--merge",
          .destination = &options_.merge,
          .help = "Write the outputs after all shards",
          .excludes = "--shard"}});
    return with_map_arguments(options_.reading, std::move(own));
  }

  survey::SurveyOptions options(const CommonOptions& common) const {
    survey::SurveyOptions options = options_;
    options.ground = survey::ground_source_named(ground_);
    options.method = survey::crown_method_named(method_);
    options.reading.threads = common.threads;
    return options;
  }

  void print(const std::optional<survey::SurveyResult>& result) const {
    if (!result) return;
    if (!result->ground.empty()) console().status("ground: " + result->ground);
    fmt::print("{}: {} trees in {} points; open {}\n", output_, result->trees, result->points,
               (std::filesystem::path(output_) / "report.html").native());
    for (const auto& [name, count] : result->species)
      fmt::print("{:7}  {}\n", count, printable(name));
  }

  std::vector<std::string> inputs_;
  std::string output_;
  survey::SurveyOptions options_;

 private:
  std::string ground_ = "auto";
  std::string method_ = "watershed";
};

class SegmentCommand final : public SurveyCommand {
 public:
  SegmentCommand()
      : SurveyCommand("segment", "Find the single trees of an airborne or drone survey") {}

  std::vector<Argument> arguments() override {
    return with_survey_arguments(
        {{"INPUT", &inputs_, "The survey's tiles, or folders of them", true}});
  }

  void run(const CommonOptions& common) override {
    print(survey::segment_survey(common.make_context(), inputs_, output_, options(common),
                                 console()));
  }
};

class MapCommand final : public SurveyCommand {
 public:
  MapCommand() : SurveyCommand("map", "Find a survey's trees and name their species") {}

  std::vector<Argument> arguments() override {
    return with_survey_arguments(
        {{"MODEL", &model_, "A file from pith train", true},
         {"INPUT", &inputs_, "The survey's tiles, folders of them, or a folder from pith segment",
          true},
         orthophoto_argument(data_),
         precision_argument(precision_),
         {"--tree-id", &options_.tree_id,
          "The tiles are segmented already, and this attribute tells trees apart"},
         {"--min-probability", &min_probability_,
          "Answer \"unknown\" below this probability, from 0 to 1"}});
  }

  void run(const CommonOptions& common) override {
    Context context = common.make_context();
    use_precision(context, precision_);
    print(nets::map_survey(context, model_, inputs_, output_,
                           {options(common), data_.images, min_probability_}, console()));
  }

 private:
  std::string model_;
  DataOptions data_;
  std::string precision_;
  double min_probability_ = 0;
};

}  // namespace

std::unique_ptr<Command> make_ground_command() { return std::make_unique<GroundCommand>(); }
std::unique_ptr<Command> make_segment_command() { return std::make_unique<SegmentCommand>(); }
std::unique_ptr<Command> make_map_command() { return std::make_unique<MapCommand>(); }

}  // namespace pith::tools
