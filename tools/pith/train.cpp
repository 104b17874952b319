#include <algorithm>
#include <cmath>
#include <csignal>
#include <cstdio>
#include <exception>
#include <filesystem>
#include <optional>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/sets/splits.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/nets/workflows/training_run.hpp>
#include <pith/ops/checks.hpp>
#include <pith/tools/pith/commands.hpp>
#include <pith/tools/pith/cross_validation.hpp>
#include <pith/tools/pith/examples.hpp>
#include <pith/tools/pith/modalities.hpp>
#include <pith/tools/pith/overwriting.hpp>
#include <pith/tools/pith/score_report.hpp>
#include <pith/tools/pith/warning.hpp>

namespace pith::tools {
namespace {

namespace fs = std::filesystem;

volatile std::sig_atomic_t caught_signal = 0;

struct Interruption : std::exception {};

constexpr double kModelsOwn = -1;  // In place of a share.

/// Defers Ctrl-C and a scheduler's SIGTERM to the next step, so that no temporary file is left
/// behind. A second signal acts at once.
void defer_signals() {
  for (const int number : {SIGINT, SIGTERM}) {
    std::signal(number, [](int caught) {
      caught_signal = caught;
      std::signal(caught, SIG_DFL);
    });
  }
}

/// The folder beside the model that holds an unfinished run. It stays only if it has a checkpoint.
class WorkFolder {
 public:
  explicit WorkFolder(const std::string& model) : path_(model + ".unfinished") {
    fs::create_directory(path_);
  }
  WorkFolder(const WorkFolder&) = delete;
  WorkFolder& operator=(const WorkFolder&) = delete;
  ~WorkFolder() {
    std::error_code ignored;
    if (fs::exists(checkpoint(), ignored)) return;
    fs::remove_all(cache(), ignored);
    for (const auto& entry : fs::directory_iterator(path_, ignored)) {
      if (entry.path().extension() == ".tmp") fs::remove(entry, ignored);
    }
    fs::remove(path_, ignored);
  }

  [[nodiscard]] fs::path checkpoint() const { return path_ / "checkpoint.safetensors"; }
  [[nodiscard]] fs::path cache() const { return path_ / "prepared"; }

 private:
  fs::path path_;
};

std::string summary_of(const nets::ModelRecord& record, std::size_t number) {
  const nets::Epoch& epoch = record.history[number - 1];
  std::string text = fmt::format("loss {:.3f}", epoch.loss);
  if (std::isnan(epoch.validation_loss)) return text;
  return text + fmt::format(", validation loss {:.3f} and accuracy {:.2f}", epoch.validation_loss,
                            epoch.validation_accuracy);
}

/// Progress counts epochs, or parts of them when there are too few to show it.
void run_to_the_end(nets::TrainingRun& run) {
  const nets::ModelRecord& record = run.record();
  const std::size_t left = run.epochs() - record.history.size();
  const std::size_t parts = left >= 100 ? 1 : 100;
  Progress progress("training", left * parts);
  defer_signals();
  while (!record.finished) {
    std::size_t shown = 0;
    run.run_epoch([&](double share) {
      if (caught_signal != 0) throw Interruption();
      const auto due = static_cast<std::size_t>(share * parts);
      progress.advance(due - std::exchange(shown, due));
    });
    const std::size_t done = record.history.size();
    progress.advance(parts - shown, fmt::format("epoch {}: {}", done, summary_of(record, done)));
  }
  for (const int number : {SIGINT, SIGTERM}) std::signal(number, SIG_DFL);
}

class TrainCommand final : public Command {
 public:
  TrainCommand() : Command("train", "Train a species classifier on labelled trees") {}

  std::vector<Argument> arguments() override {
    std::vector<std::string> models;
    for (const nets::Architecture& known : nets::architectures()) models.push_back(known.name);
    return data_.after(
        {{"DATASET", &dataset_, "A folder with a sub-folder for each species, or a manifest", true},
         {"-o,--output", &output_, "The model file to write; with --folds there may be none"},
         {.name = "--model",
          .destination = &model_,
          .help = "The kind of model",
          .choices = models},
         {.name = "--preset",
          .destination = &preset_,
          .help = "The paper's sizes and recipe, or small ones for a laptop",
          .choices = {"paper", "fast"}},
         {.name = "--epochs",
          .destination = &epochs_,
          .help = "In place of the preset's",
          .positive = true},
         {"--set", &changes_, "NAME=VALUE: changes one of the preset's settings"},
         orthophoto_argument(data_.orthophoto),
         {"--image-weights", &image_weights_,
          "ImageNet weights for the image layers: safetensors, with torchvision's names"},
         {"--init", &init_, "A trained model whose layers, but for its head, this one starts from"},
         {"--validation", &validation_,
          "The share of trees that chooses the epoch to keep; -1 for the model's own"},
         {"--test", &test_, "A share of trees to leave out altogether, and score at the end"},
         {"--folds", &folds_, "Cross-validate with this many folds"},
         {.name = "--repeats",
          .destination = &repeats_,
          .help = "Of the cross-validation, each with other folds",
          .positive = true},
         {.name = "--json", .destination = &json_, .help = "Print its scores as JSON"},
         {"--cache", &cache_, "A folder that keeps prepared trees from run to run"},
         {"--resume", &resume_, "Go on with the unfinished run of this same command"}});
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
  [[nodiscard]] nets::Settings settings() const {
    nets::Settings settings = nets::architecture_named(model_).preset(preset_);
    if (epochs_ > 0 && settings.all().contains("epochs")) {
      settings.change("epochs", std::to_string(epochs_));
    } else if (epochs_ > 0) {
      print_warning(model_ + " is fitted in one go, so --epochs has no effect");
    }
    for (const std::string& assignment : changes_) settings.assign(assignment);
    return settings;
  }

  void check_arguments(const std::string& log) const {
    if (folds_ != 0 && (folds_ < 2 || test_ != 0)) {
      detail::reject("--folds must be at least 2, and takes the place of --test");
    }
    if (folds_ == 0 && (repeats_ > 1 || json_)) detail::reject("--repeats and --json need --folds");
    if (output_.empty()) {
      if (folds_ == 0 || resume_) detail::reject("--output is required");
      return;
    }
    check_output_path(output_);
    check_output_path(log);
    std::error_code absent;
    if (fs::is_other(output_, absent)) detail::reject("the output must be an ordinary file");
  }

  [[nodiscard]] double validation_share(const nets::Model& model) const {
    const double share = validation_ == kModelsOwn ? model.validation_share() : validation_;
    if (!(share >= 0 && test_ >= 0 && share + test_ < 1)) {
      detail::reject("--validation and --test are shares: from 0, and together under 1");
    }
    return share;
  }

  /// Before a fit, the record has seen only the trees of the model that it starts from.
  void warn_if_seen(const nets::ModelRecord& record, const nets::Examples& scored) const {
    const auto seen = std::count_if(scored.begin(), scored.end(),
                                    [&](const nets::Example* e) { return record.has_seen(*e); });
    if (seen == 0) return;
    print_warning(
        fmt::format("{} has seen {} of the {} scans to be scored, which flatters the scores", init_,
                    seen, scored.size()));
  }

  void train(const CommonOptions& common) const {
    const std::string log = output_ + ".log.csv";
    check_arguments(log);
    nets::ModelRecord record{model_, settings(), {}, common.seed};
    Dataset dataset = data_.open(dataset_);
    if (!output_.empty()) refuse_overwriting({output_, log}, dataset, data_.options);
    if (!output_.empty())
      refuse_overwriting({output_, log}, {data_.orthophoto, image_weights_, init_});
    if (dataset.classes.size() < 2) {
      throw Error(ErrorCode::bad_data,
                  fmt::format("{}: has only the species {}; training needs two", dataset_,
                              dataset.classes.at(0)));
    }
    for (const std::string& name : dataset.classes) record.classes.push_back(decode_text(name));
    Context context = common.make_context();
    const auto model = nets::architecture_named(model_).make(
        context, record.settings, static_cast<int>(record.classes.size()));
    nets::start_from_files(*model, record, image_weights_, init_);

    const double validation = validation_share(*model);

    std::optional<WorkFolder> work;
    if (!output_.empty()) work.emplace(output_);
    if (work && !resume_ && fs::exists(work->checkpoint())) {
      print_warning("with no --resume, the first epoch replaces an unfinished run");
    }
    const std::vector<nets::Example> examples =
        load_examples(context, *model, dataset, data_, common,
                      work && cache_.empty() ? work->cache() : fs::path(cache_));
    nets::Examples all;
    for (const nets::Example& example : examples) all.push_back(&example);
    std::vector<std::string> notices = model->training_warnings(all);
    print_warnings(notices);
    if (folds_ > 0) {
      warn_if_seen(record, all);
      const auto repeats =
          cross_validate(*model, record, dataset, examples, {folds_, repeats_, validation});
      fmt::print("{}",
                 (json_ ? repeats_as_json : repeats_as_text)(repeats, folds_, record.classes));
    }
    if (!work) return;

    Partition parts = split_dataset(dataset, {validation, test_, common.seed});
    print_warnings(parts.warnings);
    const auto some = [&](const auto& indices) { return examples_at(examples, indices); };
    warn_if_seen(record, some(parts.test));
    fmt::print(stderr,
               "{} ({} preset), {} species; scans: {} to train, {} to validate, {} to test\n",
               model_, preset_, record.classes.size(), parts.train.size(), parts.validation.size(),
               parts.test.size());

    nets::TrainingRun run(*model, record, some(parts.train), some(parts.validation),
                          {output_, work->checkpoint(), log});
    if (resume_) {
      const bool resumed = run.resume();
      fmt::print(stderr, "{}\n",
                 !resumed ? "nothing to resume: starting from the first epoch"
                 : run.record().finished
                     ? "that run has already finished"
                     : fmt::format("resuming after epoch {}", run.record().history.size()));
    }
    run_to_the_end(run);

    const nets::ModelRecord& result = run.record();
    std::FILE* stream = json_ ? stderr : stdout;
    fmt::print(stream, "{}{}: epoch {} of {}; {}\n", model->fit_summary(), output_,
               result.kept_epoch, result.history.size(), summary_of(result, result.kept_epoch));
    if (parts.test.empty()) return;
    const nets::Examples test = some(parts.test);
    const nets::Scores scores = score(test, predict_each(*model, test));
    fmt::print(stream, "\non the test trees:\n{}{}", scores_as_text(scores, result.classes),
               Modalities(*model, test, result.classes).as_text());
  }

  std::string dataset_;
  std::string output_;
  std::string model_ = nets::architectures().front().name;
  std::string preset_ = "fast";
  std::int32_t epochs_ = 0;
  std::vector<std::string> changes_;
  std::string image_weights_;
  std::string init_;
  double validation_ = kModelsOwn;
  std::int32_t folds_ = 0;
  std::int32_t repeats_ = 1;
  bool json_ = false;
  double test_ = 0;
  std::string cache_;
  bool resume_ = false;
  DatasetArguments data_;
};

}  // namespace

std::unique_ptr<Command> make_train_command() { return std::make_unique<TrainCommand>(); }

}  // namespace pith::tools
