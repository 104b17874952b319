// pith synth: writes a labelled data set of synthetic trees, or the survey of a synthetic stand.
#include <fmt/core.h>

#include <pith/datasets/synthetic/set/synthetic_set.hpp>
#include <pith/datasets/synthetic/survey/synthetic_survey.hpp>
#include <pith/tools/pith/commands/commands.hpp>
#include <pith/tools/pith/console/console.hpp>
#include <pith/tools/pith/console/progress.hpp>

namespace pith::tools {
namespace {

class SynthCommand final : public Command {
 public:
  SynthCommand() : Command("synth", "Write a labelled data set of synthetic trees") {}

  std::vector<Argument> arguments() override {
    return {{.name = "-o,--output",
             .destination = &folder_,
             .help = "The folder, which gets a sub-folder for each species",
             .required = true},
            {.name = "--survey",
             .destination = &survey_,
             .help = "Write a whole stand instead: tiles/, ortho.tif and the field's stems.csv"},
            {.name = "--species",
             .destination = &options_.species,
             .help = fmt::format("How many species, up to {}", synthetic_species().size()),
             .positive = true},
            {.name = "--trees",
             .destination = &options_.trees,
             .help = fmt::format("Trees of each species; {} by default with --survey",
                                 SyntheticSurveyOptions().trees),
             .positive = true,
             .was_given = &trees_given_},
            {.name = "--points",
             .destination = &options_.points,
             .help = "Points in each tree",
             .positive = true,
             .excludes = "--survey"},
            {.name = "--images",
             .destination = &options_.images,
             .help = "Add an RGB GeoTIFF of each crown"},
            {.name = "--multispectral",
             .destination = &options_.three_channels,
             .help = "Scan in three channels: 1550, 1064 and 532 nm",
             .excludes = "--survey"},
            {.name = "--waveforms",
             .destination = &options_.waveforms,
             .help = "Give each point a waveform",
             .excludes = "--survey"}};
  }

  void run(const CommonOptions& common) override {
    if (survey_) return write_survey(common);
    const std::size_t trees = static_cast<std::size_t>(options_.species) * options_.trees;
    {
      Progress progress("growing", trees);
      SyntheticSetOptions options = options_;
      options.seed = common.seed;
      options.threads = common.threads;
      options.on_tree = [&] { progress.advance(); };
      write_synthetic_set(folder_, options);
    }
    fmt::print("{}: {} synthetic trees of {} species\n", folder_, trees, options_.species);
  }

 private:
  void write_survey(const CommonOptions& common) const {
    SyntheticSurveyOptions options{
        .species = options_.species, .seed = common.seed, .threads = common.threads};
    if (trees_given_) options.trees = options_.trees;
    const SyntheticSurvey survey = write_synthetic_survey(folder_, options, console());
    fmt::print(
        "{}: {} synthetic trees of {} species on {:.1f} ha\n"
        "  tiles/     {} points in {} tiles\n"
        "  ortho.tif  the orthophoto\n"
        "  stems.csv  {} stems, measured in {} field plots\n"
        "  truth.csv  every tree as it really is\n",
        folder_, options.species * options.trees, options.species, survey.hectares, survey.points,
        survey.tiles, survey.stems, survey.plots);
  }

  bool survey_ = false;
  bool trees_given_ = false;
  std::string folder_;
  SyntheticSetOptions options_;
};

}  // namespace

std::unique_ptr<Command> make_synth_command() { return std::make_unique<SynthCommand>(); }

}  // namespace pith::tools
