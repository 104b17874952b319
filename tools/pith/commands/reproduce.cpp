// pith reproduce: trains and scores every row of a paper's table.
#include <fmt/core.h>

#include <pith/tools/pith/commands/arguments.hpp>
#include <pith/tools/pith/commands/commands.hpp>
#include <pith/tools/pith/reproduce/experiment.hpp>

namespace pith::tools {
namespace {

class ReproduceCommand final : public Command {
 public:
  ReproduceCommand() : Command("reproduce", "Train and score every row of a paper's table") {}

  std::vector<Argument> arguments() override {
    std::vector<Argument> all = with_dataset_arguments(
        options_.data,
        {{"TABLE", &options_.table, "One that --list names, or a table file of your own"},
         {"--list", &list_, "Name the built-in tables"},
         {"--show", &show_, "Print the table's file, to start your own from"},
         {"--data", &options_.dataset, "The data set; with none, a few synthetic trees"},
         {"-o,--output", &options_.output,
          "The folder for the reports, and for the runs that tables share"},
         {.name = "--preset",
          .destination = &options_.plan.preset,
          .help = "The models' size: by default fast, or with no --data, miniature",
          .choices = {"paper", "fast", "miniature"}},
         {.name = "--seeds",
          .destination = &options_.plan.seeds,
          .help = "How many seeds, from --seed on; each draws another split",
          .positive = true},
         {"--set", &options_.plan.changes,
          "NAME=VALUE: changes a setting of every model that has it"},
         {"--image-weights", &options_.plan.image_weights,
          "ImageNet weights, as files or hf:OWNER/NAME; each model takes one that fits it"},
         orthophoto_argument(options_.data),
         {"--shard", &options_.shard, "I/N: do every N-th run, as task I of a job array"},
         {"--estimate", &options_.estimate_only, "Stop after the estimate of time and memory"},
         {.name = "--merge",
          .destination = &options_.merge,
          .help = "Write the reports from the finished runs, and train nothing",
          .excludes = "--shard"}});
    return with_waveform_arguments(options_.data, std::move(all));
  }

  void run(const CommonOptions& common) override {
    if (list_) {
      for (const auto& file : reproduce::built_in_tables()) fmt::print("{}\n", file.name);
    } else if (show_) {
      fmt::print("{}", reproduce::find_table(options_.table).text);
    } else {
      reproduce::run_experiment(options_, common);
    }
  }

 private:
  reproduce::ExperimentOptions options_;
  bool list_ = false;
  bool show_ = false;
};

}  // namespace

std::unique_ptr<Command> make_reproduce_command() { return std::make_unique<ReproduceCommand>(); }

}  // namespace pith::tools
