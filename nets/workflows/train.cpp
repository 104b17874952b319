#include <pith/nets/workflows/train.hpp>

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/core/digest.hpp>
#include <pith/datasets/core/ranks.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/sets/overwriting.hpp>
#include <pith/datasets/sets/splits.hpp>
#include <pith/nets/engine/backend_warning.hpp>
#include <pith/nets/workflows/examples.hpp>
#include <pith/nets/workflows/image_weights.hpp>
#include <pith/nets/workflows/predict.hpp>
#include <pith/nets/workflows/waveforms.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {
namespace {

namespace fs = std::filesystem;

std::string log_of(const std::string& model) { return model + ".log.csv"; }

/// The model file and its log, which are known to be writable; or none.
Paths checked_outputs(const std::string& model) {
  if (model.empty()) return {};
  check_output_path(model);
  check_output_path(log_of(model));
  std::error_code absent;
  if (fs::is_other(model, absent)) detail::reject("the output must be an ordinary file");
  return {model, log_of(model)};
}

Settings settings_of(const TrainOptions& options, const Callback& callback) {
  Settings settings = preset_of(options);
  set_epochs(settings, options.epochs, options.model, callback);
  for (const std::string& assignment : options.settings) settings.assign(assignment);
  return settings;
}

/// What all ranks must agree on.
std::uint64_t digest_of(const ModelRecord& record, const Dataset& dataset, double validation,
                        double test) {
  Digest digest;
  digest.add(fmt::format("{} {} {} {} {}", record.architecture, record.seed, record.start,
                         validation, test));
  for (const auto& [name, value] : record.settings.all()) digest.add(name).add(value);
  for (const Scan& scan : dataset.scans) digest.add(scan.path.filename().string()).add(scan.label);
  return digest.value();
}

void resume(TrainingRun& run, const Callback& callback) {
  if (!run.resume()) return callback.status("nothing to resume: starting from the first epoch");
  if (run.record().finished) return callback.status("that run has already finished");
  callback.status(fmt::format("resuming after epoch {}", run.record().history.size()));
}

}  // namespace

/// The folder beside the model that holds an unfinished run. It stays only if it has a checkpoint.
class Training::WorkFolder {
 public:
  /// All ranks keep prepared trees in it, and only the owner tidies it.
  WorkFolder(const std::string& model, bool is_owner)
      : path_(model + ".unfinished"), is_owner_(is_owner) {
    fs::create_directory(path_);
  }
  WorkFolder(const WorkFolder&) = delete;
  WorkFolder& operator=(const WorkFolder&) = delete;
  ~WorkFolder() {
    std::error_code ignored;
    if (!is_owner_ || fs::exists(checkpoint(), ignored)) return;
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
  bool is_owner_;
};

Training::Training(Context& context, TrainOptions options, Callback callback)
    : options_(std::move(options)), callback_(std::move(callback)) {
  const Paths outputs = checked_outputs(options_.output);
  record_ = {options_.model, settings_of(options_, callback_), {}, options_.seed};
  dataset_ = open_training_set(options_, outputs, callback_);
  for (const std::string& name : dataset_.classes) record_.classes.push_back(decode_text(name));
  const fs::path image_weights = fit_backbone_to_weights(record_.settings, options_, callback_);
  model_ = make_model(context, record_, image_weights, options_.init);
  validation_ = options_.validation.value_or(model_->validation_share());
  check_shares(validation_, options_.test);
  if (options_.ranks != nullptr) {
    options_.ranks->require_same(
        digest_of(record_, dataset_, validation_, options_.test),
        "the ranks differ in their settings or in the scans that they see");
    model_->share_work_with(*options_.ranks);
    if (options_.ranks->count() > 1 && !record_.settings.all().contains("optimiser")) {
      callback_.status(
          options_.model +
          " is no network, so the ranks share the reading and each makes the same fit");
    }
  }

  fs::path cache = options_.cache;
  if (!options_.output.empty()) {
    work_ = std::make_unique<WorkFolder>(options_.output, model_->ranks().rank() == 0);
    if (cache.empty()) cache = work_->cache();
    if (!options_.resume && fs::exists(work_->checkpoint())) {
      callback_.warn("with no `resume`, the first epoch replaces an unfinished run");
    }
  }
  const DataOptions data =
      with_waveforms(options_.data, dataset_, record_.settings, context.threads(), callback_);
  examples_ = load_examples(context, *model_, dataset_, {data, cache}, callback_);
  callback_.warn_each(model_->training_warnings(pointers_to(examples_)));
  const std::string inputs = model_->inputs_summary(pointers_to(examples_));
  if (!inputs.empty()) callback_.status(inputs);
}

Training::~Training() = default;

std::vector<Scores> Training::cross_validate(int folds, int repeats) {
  warn_if_seen(pointers_to(examples_));
  Task task(callback_, "cross-validating", static_cast<std::size_t>(folds) * repeats);
  std::vector<Scores> results;
  for (int repeat = 0; repeat < repeats; ++repeat) {
    ModelRecord record = record_;
    record.seed += repeat;
    Examples tested;
    std::vector<std::vector<float>> probabilities;
    for (const Partition& parts : k_fold(dataset_, folds, {validation_, 0, record.seed})) {
      TrainingRun run(*model_, record, examples_at(examples_, parts.train),
                      examples_at(examples_, parts.validation), {});
      while (!run.record().finished) run.run_epoch([&](double /*share*/) { task.advance(0); });
      const Examples fold = examples_at(examples_, parts.test);
      tested.insert(tested.end(), fold.begin(), fold.end());
      std::ranges::move(predict_examples(*model_, fold), std::back_inserter(probabilities));
      task.advance();
    }
    results.push_back(score(tested, probabilities));
  }
  return results;
}

TrainResult Training::fit() {
  if (!work_) detail::reject("`output` is required");
  const Partition parts = split_dataset(dataset_, {validation_, options_.test, options_.seed});
  callback_.warn_each(parts.warnings);
  const Examples test = examples_at(examples_, parts.test);
  warn_if_seen(test);
  callback_.status(
      fmt::format("{} ({} preset), {} species; scans: {} to train, {} to validate, {} to test",
                  options_.model, options_.preset, record_.classes.size(), parts.train.size(),
                  parts.validation.size(), test.size()));

  TrainingRun run(*model_, record_, examples_at(examples_, parts.train),
                  examples_at(examples_, parts.validation),
                  {options_.output, work_->checkpoint(), log_of(options_.output)});
  if (options_.resume) resume(run, callback_);
  run_epochs(run, std::string(kTrainingTask), callback_);

  TrainResult result{run.record(), model_->fit_summary(), {}, {}};
  if (test.empty()) return result;
  result.test_scores = score(test, predict_examples(*model_, test, callback_));
  result.test_modality_weights =
      mean_modality_weights(*model_, test, record_.classes.size(), callback_);
  return result;
}

/// Before a fit, the record lists only the trees of the model that `init` names.
void Training::warn_if_seen(const Examples& scored) const {
  const auto seen =
      std::ranges::count_if(scored, [&](const Example* e) { return record_.has_seen(*e); });
  if (seen == 0) return;
  callback_.warn(
      fmt::format("{} has seen {} of the {} scans to be scored, which flatters the scores",
                  options_.init, seen, scored.size()));
}

TrainResult train(Context& context, const TrainOptions& options, const Callback& callback) {
  if (options.output.empty()) detail::reject("`output` is required");
  return Training(context, options, callback).fit();
}

void set_epochs(Settings& settings, int epochs, const std::string& model,
                const Callback& callback) {
  if (epochs == 0) return;
  if (settings.all().contains("epochs")) return settings.change("epochs", std::to_string(epochs));
  callback.warn(model + " is fitted in one go, so `epochs` has no effect");
}

void check_shares(double validation, double test) {
  if (validation >= 0 && test >= 0 && validation + test < 1) return;
  detail::reject("`validation` and `test` are shares: from 0, and together under 1");
}

Dataset open_training_set(const TrainOptions& options, const Paths& outputs,
                          const Callback& callback) {
  Dataset dataset = open_dataset(options.dataset, options.data, callback);
  refuse_overwriting(outputs, dataset, options.data.listing);
  refuse_overwriting(outputs, {options.image_weights, options.init});
  refuse_overwriting(outputs, Paths(options.data.images.begin(), options.data.images.end()));
  if (dataset.classes.size() < 2) {
    throw Error(ErrorCode::bad_data, fmt::format("{}: has only the species {}; training needs two",
                                                 options.dataset, dataset.classes.at(0)));
  }
  return dataset;
}

std::unique_ptr<Model> make_model(Context& context, ModelRecord& record,
                                  const fs::path& image_weights, const fs::path& init) {
  std::unique_ptr<Model> model =
      architecture_named(record.architecture)
          .make(context, record.settings, static_cast<int>(record.classes.size()));
  start_from_files(*model, record, image_weights, init);
  return model;
}

void run_epochs(TrainingRun& run, std::string task_name, const Callback& callback,
                const std::function<void()>& after_epoch) {
  const std::vector<Epoch>& history = run.record().history;
  if (run.record().finished) return;
  // Progress counts epochs, or hundredths of them when there are too few to show it.
  const std::size_t epochs = run.epochs() - history.size();
  const std::size_t steps = epochs >= 100 ? 1 : 100;
  Task task(callback, std::move(task_name), epochs * steps);
  while (!run.record().finished) {
    std::size_t reported = 0;
    run.run_epoch([&](double share) {
      const auto reached = static_cast<std::size_t>(share * steps);
      task.advance(reached - std::exchange(reported, reached));
    });
    if (const auto warning = take_backend_warning()) callback.warn(*warning);
    if (after_epoch) after_epoch();
    task.advance(steps - reported,
                 fmt::format("epoch {}: {}", history.size(), summary_of(history.back())));
  }
  task.finish();
}

std::string summary_of(const Epoch& epoch) {
  std::string text = fmt::format("loss {:.3f}", epoch.loss);
  if (std::isnan(epoch.validation_loss)) return text;
  return text + fmt::format(", validation loss {:.3f} and accuracy {:.2f}", epoch.validation_loss,
                            epoch.validation_accuracy);
}

}  // namespace pith::nets
