#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <vector>

#include <pith/nets/files/model_file.hpp>
#include <pith/nets/model.hpp>

namespace pith::nets {

/// With no model, nothing is written.
struct RunFiles {
  std::filesystem::path model;       ///< Always the best epoch so far.
  std::filesystem::path checkpoint;  ///< All that resume() needs; removed at the end.
  std::filesystem::path log;         ///< A CSV row for each epoch.
};

/// Whether `epoch` is at least as good as `other` on the validation trees.
bool is_no_worse(const Epoch& epoch, const Epoch& other, Criterion criterion);

/// Fits any model epoch by epoch, and keeps the epoch with the best score on the validation
/// trees; without any, the last. Whenever the process ends, the files are whole and the run can go
/// on from them to the very model that it would have reached.
class TrainingRun {
 public:
  /// @param record  Its architecture, settings, classes and seed, and what start_from_files() adds.
  TrainingRun(Model& model, ModelRecord record, Examples training, Examples validation,
              RunFiles files);

  /// Takes up where the checkpoint or a finished model left off, and says whether there was one.
  /// One from other settings, trees or another seed is an error.
  bool resume();

  [[nodiscard]] const ModelRecord& record() const { return record_; }
  [[nodiscard]] int epochs() const { return trainer_->epochs(); }

  /// Throws bad_data, and writes nothing, if the loss or the model is no longer finite. After the
  /// last epoch record().finished is set, and the model is the kept one.
  ///
  /// @param report  See Trainer::run_epoch().
  void run_epoch(const std::function<void(double)>& report);

 private:
  void validate(Epoch& epoch);
  /// The number of the last epoch that raised the score which patience watches.
  [[nodiscard]] std::int64_t last_gain() const;
  [[nodiscard]] std::string difference_from(const ModelRecord& earlier) const;
  void write_checkpoint(Arrays state) const;
  void write_log() const;

  Model& model_;
  ModelRecord record_;
  Examples training_;
  Examples validation_;
  RunFiles files_;
  std::unique_ptr<Trainer> trainer_;
  Arrays best_;
  std::vector<double> seconds_;  ///< Kept out of the model file, whose bytes the seed decides.
};

}  // namespace pith::nets
