// pith train: trains a classifier, or cross-validates one.
#include <csignal>
#include <cstdio>
#include <exception>

#include <fmt/core.h>

#include <pith/nets/workflows/train.hpp>
#include <pith/ops/checks.hpp>
#include <pith/tools/pith/commands/arguments.hpp>
#include <pith/tools/pith/commands/commands.hpp>
#include <pith/tools/pith/console/console.hpp>
#include <pith/tools/pith/reports/score_report.hpp>

namespace pith::tools {
namespace {

constexpr double kModelsOwnShare = -1;

volatile std::sig_atomic_t caught_signal = 0;

struct Interruption : std::exception {};

void catch_signal(int number) {
  caught_signal = number;
  std::signal(number, SIG_DFL);
}

/// The console, which during the epochs also defers Ctrl-C and a scheduler's SIGTERM to the end of
/// a batch, so that no temporary file is left behind. A second signal acts at once.
Callback interruptible_console() {
  return Callback([show = console()](const Event& event) {
    show(event);
    if (event.text != nets::kTrainingTask) return;
    const bool is_over = event.done == event.total;
    if (event.kind == Event::Kind::started || is_over) {
      for (const int number : {SIGINT, SIGTERM})
        std::signal(number, is_over ? SIG_DFL : catch_signal);
    }
    if (caught_signal != 0) throw Interruption();
  });
}

class TrainCommand final : public Command {
 public:
  TrainCommand() : Command("train", "Train a species classifier on labelled trees") {}

  std::vector<Argument> arguments() override {
    return with_dataset_arguments(
        options_.data,
        {{"DATASET", &options_.dataset,
          "A folder with a sub-folder for each species, or a manifest", true},
         {"-o,--output", &options_.output,
          "The model file to write; with --folds there may be none"},
         {.name = "--model",
          .destination = &options_.model,
          .help = "The kind of model",
          .choices = model_names()},
         {.name = "--preset",
          .destination = &options_.preset,
          .help = "The paper's sizes and recipe, or small ones for a laptop",
          .choices = {"paper", "fast"}},
         {.name = "--epochs",
          .destination = &options_.epochs,
          .help = "In place of the preset's",
          .positive = true},
         {"--set", &options_.settings, "NAME=VALUE: changes one of the preset's settings"},
         orthophoto_argument(options_.data),
         {"--image-weights", &options_.image_weights,
          "ImageNet weights for the image layers: safetensors, with torchvision's names"},
         {"--init", &options_.init,
          "A trained model whose layers, but for its head, this one starts from"},
         {"--validation", &validation_,
          "The share of trees that chooses the epoch to keep; -1 for the model's own"},
         {"--test", &options_.test,
          "A share of trees to leave out altogether, and score at the end"},
         {"--folds", &folds_, "Cross-validate with this many folds"},
         {.name = "--repeats",
          .destination = &repeats_,
          .help = "Of the cross-validation, each with other folds",
          .positive = true},
         {.name = "--json", .destination = &json_, .help = "Print its scores as JSON"},
         {"--cache", &options_.cache, "A folder that keeps prepared trees from run to run"},
         {"--resume", &options_.resume, "Go on with the unfinished run of this same command"}});
  }

  void run(const CommonOptions& common) override {
    try {
      train(common);
    } catch (const Interruption&) {
      fmt::print(stderr, "stopped; the same command with --resume goes on from here\n");
      std::raise(caught_signal);
    }
  }

 private:
  void check_arguments() const {
    if (folds_ != 0 && (folds_ < 2 || options_.test != 0)) {
      detail::reject("--folds must be at least 2, and takes the place of --test");
    }
    if (folds_ == 0 && (repeats_ > 1 || json_)) detail::reject("--repeats and --json need --folds");
    if (options_.output.empty() && (folds_ == 0 || options_.resume)) {
      detail::reject("--output is required");
    }
  }

  void train(const CommonOptions& common) {
    check_arguments();
    options_.seed = common.seed;
    if (validation_ != kModelsOwnShare) options_.validation = validation_;
    Context context = common.make_context();
    nets::Training training(context, options_, interruptible_console());
    if (folds_ > 0) {
      const auto as_report = json_ ? cross_validation_as_json : cross_validation_as_text;
      fmt::print("{}",
                 as_report(training.cross_validate(folds_, repeats_), folds_, training.classes()));
    }
    if (!options_.output.empty()) print_result(training.fit());
  }

  void print_result(const nets::TrainResult& result) const {
    const nets::ModelRecord& record = result.record;
    std::FILE* stream = json_ ? stderr : stdout;
    fmt::print(stream, "{}{}: epoch {} of {}; {}\n", result.fit_summary, options_.output,
               record.kept_epoch, record.history.size(),
               nets::summary_of(record.history[record.kept_epoch - 1]));
    if (!result.test_scores) return;
    fmt::print(stream, "\non the test trees:\n{}{}",
               scores_as_text(*result.test_scores, record.classes),
               modality_weights_as_text(result.test_modality_weights, record.classes));
  }

  nets::TrainOptions options_;
  double validation_ = kModelsOwnShare;
  std::int32_t folds_ = 0;
  std::int32_t repeats_ = 1;
  bool json_ = false;
};

}  // namespace

std::unique_ptr<Command> make_train_command() { return std::make_unique<TrainCommand>(); }

}  // namespace pith::tools
