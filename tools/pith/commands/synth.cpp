// pith synth: writes a labelled data set of synthetic trees.
#include <fmt/core.h>

#include <pith/datasets/synthetic/set/synthetic_set.hpp>
#include <pith/tools/pith/commands/commands.hpp>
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
            {.name = "--species",
             .destination = &options_.species,
             .help = fmt::format("How many species, up to {}", synthetic_species().size()),
             .positive = true},
            {.name = "--trees",
             .destination = &options_.trees,
             .help = "Trees of each species",
             .positive = true},
            {.name = "--points",
             .destination = &options_.points,
             .help = "Points in each tree",
             .positive = true},
            {.name = "--images",
             .destination = &options_.images,
             .help = "Add an RGB GeoTIFF of each crown"},
            {.name = "--multispectral",
             .destination = &options_.three_channels,
             .help = "Scan in three channels: 1550, 1064 and 532 nm"},
            {.name = "--waveforms",
             .destination = &options_.waveforms,
             .help = "Give each point a waveform"}};
  }

  void run(const CommonOptions& common) override {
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
  std::string folder_;
  SyntheticSetOptions options_;
};

}  // namespace

std::unique_ptr<Command> make_synth_command() { return std::make_unique<SynthCommand>(); }

}  // namespace pith::tools
