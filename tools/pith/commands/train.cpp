// pith train: trains a classifier, or cross-validates one.
#include <csignal>
#include <cstdio>
#include <exception>
#include <memory>
#include <utility>

#include <fmt/core.h>

#include <pith/nets/engine/precision.hpp>
#include <pith/nets/training/mpi.hpp>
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

struct Interruption : std::exception {
  [[nodiscard]] const char* what() const noexcept override {
    return "stopped; the same command with --resume goes on from here";
  }
};

void catch_signal(int number) {
  caught_signal = number;
  std::signal(number, SIG_DFL);
}

/// Passes events on to `show`, and during the epochs defers Ctrl-C and a scheduler's SIGTERM to the
/// end of a batch, so that no temporary file is left behind. A second signal acts at once.
Callback interruptible(Callback show) {
  return Callback([show = std::move(show)](const Event& event) {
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
    std::vector<Argument> all = with_dataset_arguments(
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
         precision_argument(precision_),
         {"--image-weights", &options_.image_weights,
          "ImageNet weights for the image layers: a safetensors file, or hf:OWNER/NAME to "
          "download"},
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
         {"--resume", &options_.resume, "Go on with the unfinished run of this same command"},
         {"--mpi", &mpi_, "Share the training among the processes that mpirun started"}});
    return with_waveform_arguments(options_.data, std::move(all));
  }

  void run(const CommonOptions& common) override {
    try {
      if (mpi_) return train_on_ranks(common);
      check_arguments();
      if (nets::launched_processes() > 1) {
        print_warning("with no `mpi`, each process of this job trains a model of its own");
      }
      train(common.make_context(), common, /*prints=*/true);
    } catch (const Interruption& interruption) {
      fmt::print(stderr, "{}\n", interruption.what());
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

  /// Rank 0 alone prints, and gives the job its exit status. If another rank exited with an error,
  /// mpirun could kill rank 0 before it had printed the cause.
  void train_on_ranks(const CommonOptions& common) {
    const std::unique_ptr<Ranks> ranks = nets::start_mpi();
    const bool prints = ranks->rank() == 0;
    options_.ranks = ranks.get();
    try {
      ranks->run([&] {
        check_arguments();
        const nets::Placement placement = nets::place_rank(*ranks, common.context_options());
        Context context(placement.options);
        const std::vector<std::string> all = ranks->gather(context.description());
        for (std::size_t rank = 0; prints && rank < all.size(); ++rank) {
          fmt::print(stderr, "rank {} is using {}\n", rank, all[rank]);
        }
        if (prints && !placement.warning.empty()) print_warning(placement.warning);
        train(std::move(context), common, prints);
      });
    } catch (const Error&) {
      if (prints) throw;
    }
  }

  void train(Context context, const CommonOptions& common, bool prints) {
    const auto fallback = nets::set_precision(context, nets::precision_named(precision_));
    if (fallback && prints) print_warning(*fallback);
    options_.seed = common.seed;
    if (validation_ != kModelsOwnShare) options_.validation = validation_;
    nets::Training training(context, options_, interruptible(prints ? console() : Callback()));
    if (folds_ > 0) {
      const auto as_report = json_ ? cross_validation_as_json : cross_validation_as_text;
      const std::string report =
          as_report(training.cross_validate(folds_, repeats_), folds_, training.classes());
      if (prints) fmt::print("{}", report);
    }
    if (options_.output.empty()) return;
    const nets::TrainResult result = training.fit();
    if (prints) print_result(result);
  }

  void print_result(const nets::TrainResult& result) const {
    const nets::ModelRecord& record = result.record;
    std::FILE* stream = json_ ? stderr : stdout;
    fmt::print(stream, "{}{}: epoch {} of {}; {}\n", result.fit_summary, options_.output,
               record.kept_epoch, record.history.size(),
               nets::summary_of(record.history[record.kept_epoch - 1]));
    if (const auto& scores = record.validation) {
      fmt::print(stream,
                 "validation on {} trees: accuracy {:.2f}, macro-F1 {:.2f}; always guessing the "
                 "commonest species scores {:.2f}\nmethod: {}\n",
                 scores->trees, scores->accuracy, scores->macro_f1, scores->majority_rate,
                 scores->method);
    }
    if (!result.test_scores) return;
    fmt::print(stream, "\non the test trees:\n{}{}",
               scores_as_text(*result.test_scores, record.classes),
               modality_weights_as_text(result.test_modality_weights, record.classes));
  }

  nets::TrainOptions options_;
  std::string precision_;
  double validation_ = kModelsOwnShare;
  std::int32_t folds_ = 0;
  std::int32_t repeats_ = 1;
  bool json_ = false;
  bool mpi_ = false;
};

}  // namespace

std::unique_ptr<Command> make_train_command() { return std::make_unique<TrainCommand>(); }

}  // namespace pith::tools
