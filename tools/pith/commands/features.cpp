// pith features: writes a row of named features for each tree.
#include <utility>

#include <pith/datasets/processing/feature_table.hpp>
#include <pith/datasets/sets/overwriting.hpp>
#include <pith/tools/pith/commands/arguments.hpp>
#include <pith/tools/pith/commands/commands.hpp>
#include <pith/tools/pith/console/console.hpp>
#include <pith/tools/pith/reports/tree_tables.hpp>

namespace pith::tools {
namespace {

class FeaturesCommand final : public Command {
 public:
  FeaturesCommand() : Command("features", "Write a row of named features for each tree") {}

  std::vector<Argument> arguments() override {
    std::vector<Argument> all = with_dataset_arguments(
        options_.data,
        {{"DATASET", &input_, "A data set, the file of one tree, or a plot with --tree-id", true},
         {"-o,--output", &output_, "The CSV to write", true},
         {.name = "--set",
          .destination = &sets_,
          .help = "One feature set, or several with commas between them",
          .choices = {kFeatureSetNames.begin(), kFeatureSetNames.end()},
          .comma_separated = true},
         {"--no-returns", &no_returns_, "Leave out the features of return type"},
         {"--channel", &options_.features.channel,
          "multispectral: the attribute that numbers wavelengths"},
         {.name = "--channel-files",
          .destination = &options_.channel_files,
          .help = "multispectral: what tells a tree's files apart, as in _C1,_C2,_C3",
          .excludes = "--channel"},
         {"--slices", &options_.features.slices, "dstcn: slices of the tree's height"},
         {"--bins", &options_.features.bins, "dstcn: bins in a histogram"}});
    return with_waveform_arguments(options_.data, std::move(all));
  }

  void run(const CommonOptions& common) override {
    options_.features.sets.clear();
    for (const std::string& name : sets_) options_.features.sets.push_back(feature_set_named(name));
    options_.features.returns = !no_returns_;
    options_.data.reading.threads = common.threads;
    options_.check();
    check_csv_output(output_);
    refuse_overwriting({output_}, {input_});
    Dataset trees = open_trees(input_, options_.data, console());
    if (is_dataset(input_)) refuse_overwriting({output_}, trees, options_.data.listing);
    Context context = common.make_context();
    write_features(output_, feature_table(context, std::move(trees), options_, console()));
  }

 private:
  std::string input_;
  std::string output_;
  std::vector<std::string> sets_ = {"crown"};
  bool no_returns_ = false;
  FeatureTableOptions options_;
};

}  // namespace

std::unique_ptr<Command> make_features_command() { return std::make_unique<FeaturesCommand>(); }

}  // namespace pith::tools
