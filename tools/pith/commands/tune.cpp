// pith tune: searches for a model's settings.
#include <fmt/core.h>

#include <pith/nets/workflows/tune.hpp>
#include <pith/tools/pith/commands/arguments.hpp>
#include <pith/tools/pith/commands/commands.hpp>
#include <pith/tools/pith/console/console.hpp>

namespace pith::tools {
namespace {

class TuneCommand final : public Command {
 public:
  TuneCommand() : Command("tune", "Search for a model's settings, on validation trees") {}

  std::vector<Argument> arguments() override {
    nets::TrainOptions& training = options_.training;
    std::vector<Argument> all = with_dataset_arguments(
        training.data,
        {{"DATASET", &training.dataset, "Labelled trees, as for pith train", true},
         {"--model", &training.model, "The kind of model", true, model_names()},
         {"-o,--output", &training.output, "A CSV file of the trials, written after each"},
         {"--preset", &training.preset, "What every trial starts from", false, {"paper", "fast"}},
         {"--range", &options_.ranges,
          "NAME=LOW..HIGH, NAME=LOW..HIGH:log or NAME=A/B/C: what to search, in place of the "
          "model's own ranges"},
         {"--set", &training.settings, "NAME=VALUE: fixes a setting, which is then not searched"},
         {.name = "--trials", .destination = &options_.trials, .help = "In all", .positive = true},
         {.name = "--epochs",
          .destination = &training.epochs,
          .help = "Of a trial: by default 15, or the preset's if that is fewer",
          .positive = true},
         {"--objective",
          &objective_,
          "The validation score to improve",
          false,
          {"accuracy", "loss"}},
         {"--validation", &validation_,
          "The share of trees that scores a trial; 0 for the model's own, or else 0.3"},
         {"--test", &training.test,
          "Leaves out the trees that pith train tests on with this share and seed"},
         orthophoto_argument(training.data),
         precision_argument(precision_),
         {"--image-weights", &training.image_weights, "As for pith train"},
         {"--init", &training.init, "As for pith train"},
         {"--cache", &training.cache, "A folder that keeps prepared trees from run to run"},
         {"--resume", &training.resume, "Keep the trials that the output holds, and go on"}});
    return with_waveform_arguments(training.data, std::move(all));
  }

  void run(const CommonOptions& common) override {
    nets::TrainOptions& training = options_.training;
    training.seed = common.seed;
    if (validation_ != 0) training.validation = validation_;
    if (objective_ == "loss") options_.objective = nets::Criterion::loss;
    Context context = common.make_context();
    use_precision(context, precision_);
    const nets::TuneResult result = nets::tune(context, options_, console());
    fmt::print(
        "\nbest: trial {}, with {}. Give pith train the same model and preset, and:\n"
        "{}--seed {} --set {}\n",
        result.best + 1, result.trials[result.best].summary(),
        training.test > 0 ? fmt::format("--test {} ", training.test) : "", training.seed,
        nets::as_assignments(result.best_settings));
  }

 private:
  nets::TuneOptions options_;
  std::string precision_;
  std::string objective_ = "accuracy";
  double validation_ = 0;
};

}  // namespace

std::unique_ptr<Command> make_tune_command() { return std::make_unique<TuneCommand>(); }

}  // namespace pith::tools
