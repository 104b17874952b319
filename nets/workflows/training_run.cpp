// Runs and validates one epoch at a time, and writes the model, the log and the checkpoint.
#include <pith/nets/workflows/training_run.hpp>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/core/digest.hpp>
#include <pith/datasets/core/ranks.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/nets/scores.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {

bool is_no_worse(const Epoch& epoch, const Epoch& other, Criterion criterion) {
  if (criterion == Criterion::accuracy && epoch.validation_accuracy != other.validation_accuracy) {
    return epoch.validation_accuracy > other.validation_accuracy;
  }
  return epoch.validation_loss <= other.validation_loss;
}

TrainingRun::TrainingRun(Model& model, ModelRecord record, Examples training, Examples validation,
                         RunFiles files)
    : model_(model),
      record_(std::move(record)),
      training_(std::move(training)),
      validation_(std::move(validation)),
      files_(std::move(files)) {
  const auto differs = [&](const Example* e) { return e->label != training_.front()->label; };
  if (std::none_of(training_.begin(), training_.end(), differs)) {
    throw Error(ErrorCode::bad_data, "training needs usable trees of at least two species");
  }
  Digest split;
  for (const Examples* part : {&training_, &validation_}) {
    split.add(part->size());
    for (const Example* example : *part) {
      split.add(example->identity).add(example->label);
      if (example->photo != 0) split.add(example->photo);
      record_.trees.push_back(example->identity);
    }
  }
  record_.split = split.value();
  record_.ranges.clear();
  for (const Example* example : training_) {
    extend_ranges(record_.ranges, example->summary);
    for (const Example& copy : example->thinned) extend_ranges(record_.ranges, copy.summary);
  }
  std::sort(record_.trees.begin(), record_.trees.end());
  record_.trees.erase(std::unique(record_.trees.begin(), record_.trees.end()), record_.trees.end());
  trainer_ = model_.start_training(training_, record_.seed);
}

bool TrainingRun::resume() {
  const bool found = read_earlier_run();
  model_.ranks().require_same(
      record_.history.size(),
      "the ranks see different checkpoints; `output` must be on a file system that they share");
  return found;
}

bool TrainingRun::read_earlier_run() {
  if (!std::filesystem::exists(files_.checkpoint)) {
    if (!std::filesystem::exists(files_.model)) return false;
    ModelFile file = read_model_file(files_.model);
    if (const std::string difference = difference_from(file.record); !difference.empty()) {
      throw Error(ErrorCode::invalid_argument,
                  fmt::format("{} has no checkpoint, and is from a run with {}",
                              files_.model.string(), difference));
    }
    if (!file.record.finished) return false;
    record_ = std::move(file.record);
    model_.load(std::move(file.state));
    return true;
  }
  ModelFile file = read_model_file(files_.checkpoint);
  if (const std::string difference = difference_from(file.record); !difference.empty()) {
    throw Error(ErrorCode::invalid_argument,
                fmt::format("cannot resume: the run was started with {}", difference));
  }
  record_ = std::move(file.record);
  const auto seconds = file.state.get<double>("seconds", {std::ssize(record_.history)});
  seconds_.assign(seconds.begin(), seconds.end());
  best_ = file.state.extract("best.");
  model_.load(file.state.extract("model."));
  trainer_->load(file.state.extract("trainer."));
  return true;
}

void TrainingRun::run_epoch(const std::function<void(double)>& report) {
  const auto start = std::chrono::steady_clock::now();
  const int number = static_cast<int>(record_.history.size()) + 1;
  // Calibrating a model that is fitted in one step takes several more such fits.
  const double fit_share = epochs() == 1 && !files_.model.empty() ? 0.2 : 1;
  const Trainer::Result result =
      trainer_->run_epoch(number - 1, [&](double share) { report(fit_share * share); });
  Epoch epoch{result.rate, result.loss, NAN, NAN};
  validate(epoch);
  Arrays state;
  state.insert("model.", model_.save());
  state.insert("trainer.", trainer_->save());
  if (!std::isfinite(validation_.empty() ? epoch.loss : epoch.loss + epoch.validation_loss) ||
      !state.first_not_finite().empty()) {
    throw Error(
        ErrorCode::bad_data,
        fmt::format(
            "training diverged in epoch {}: the loss is NaN or infinite; {}", number,
            record_.kept_epoch == 0
                ? "no model was written"
                : fmt::format("{} holds epoch {}", files_.model.string(), record_.kept_epoch)));
  }

  const bool best =
      record_.kept_epoch == 0 || validation_.empty() ||
      is_no_worse(epoch, record_.history[record_.kept_epoch - 1], trainer_->criterion());
  record_.history.push_back(epoch);
  seconds_.push_back(
      std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  if (best) {
    record_.kept_epoch = number;
    best_ = model_.save();
  }
  const int patience = trainer_->patience();
  record_.finished = number >= epochs() || (patience > 0 && number - last_gain() >= patience);

  if (record_.finished) model_.load(best_);
  if (files_.model.empty()) return;
  if (record_.finished) {
    record_.validation = model_.calibrate(training_, validation_, record_.seed, [&](double share) {
      report(std::lerp(fit_share, 1.0, share));
    });
    best_ = model_.save();
  }
  if (model_.ranks().rank() != 0) return;
  // Write the checkpoint last. If the process dies before that, resuming repeats this epoch and
  // writes the same files.
  if (best || record_.finished) write_model_file(files_.model, {record_, best_});
  write_log();
  if (!record_.finished) return write_checkpoint(std::move(state));
  std::filesystem::remove(files_.checkpoint);
}

void TrainingRun::validate(Epoch& epoch) {
  if (validation_.empty()) return;
  double loss = 0;
  double right = 0;
  const std::vector<Probabilities> all = predict_each(model_, validation_, Effort::quick);
  for (std::size_t i = 0; i < all.size(); ++i) {
    const std::int32_t label = validation_[i]->label;
    loss -= std::log(all[i][label] + 1e-7);
    if (most_probable(all[i]) == label) ++right;
  }
  epoch.validation_loss = loss / validation_.size();
  epoch.validation_accuracy = right / validation_.size();
}

std::int64_t TrainingRun::last_gain() const {
  if (trainer_->criterion() == Criterion::loss || validation_.empty()) return record_.kept_epoch;
  const std::vector<Epoch>& history = record_.history;
  return std::ranges::max_element(history, {}, &Epoch::validation_accuracy) - history.begin() + 1;
}

std::string TrainingRun::difference_from(const ModelRecord& earlier) const {
  if (earlier.architecture != record_.architecture) return "the model " + earlier.architecture;
  for (const auto& [name, value] : earlier.settings.all()) {
    const std::string& now = record_.settings.text(name);
    if (value != now) return fmt::format("{}={}, not {}", name, printable(value), now);
  }
  if (earlier.seed != record_.seed) return fmt::format("the seed {}", earlier.seed);
  if (earlier.start != record_.start) {
    return earlier.start == 0 ? "no starting weights" : "other starting weights";
  }
  if (earlier.classes != record_.classes || earlier.split != record_.split) {
    return "other trees, or another split of them";
  }
  return {};
}

void TrainingRun::write_checkpoint(Arrays state) const {
  state.insert("best.", best_);
  state.set("seconds", seconds_);
  write_model_file(files_.checkpoint, {record_, std::move(state)});
}

void TrainingRun::write_log() const {
  const auto cell = [](double value) {
    return std::isnan(value) ? "" : fmt::format("{:.6g}", value);
  };
  std::string csv = "epoch,rate,loss,validation_loss,validation_accuracy,seconds\n";
  for (std::size_t i = 0; i < record_.history.size(); ++i) {
    const Epoch& epoch = record_.history[i];
    csv += fmt::format("{},{},{},{},{},{:.3f}\n", i + 1, cell(epoch.rate), cell(epoch.loss),
                       cell(epoch.validation_loss), cell(epoch.validation_accuracy), seconds_[i]);
  }
  write_file(files_.log, csv);
}

}  // namespace pith::nets
