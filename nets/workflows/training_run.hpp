/// The loop over epochs for any model: validation, the best epoch, early stopping, checkpoints and
/// resuming.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <vector>

#include <pith/nets/files/model_file.hpp>
#include <pith/nets/model.hpp>

namespace pith::nets {

/// The files of a run. If `model` is empty, none is written.
struct RunFiles {
  std::filesystem::path model;       ///< Always the best epoch so far.
  std::filesystem::path checkpoint;  ///< All that resume() needs; removed at the end.
  std::filesystem::path log;         ///< A CSV row for each epoch.
};

/// Whether `epoch` is at least as good as `other` on the validation trees.
bool is_no_worse(const Epoch& epoch, const Epoch& other, Criterion criterion);

/// Trains a model, and keeps the epoch with the best validation score, or the last if there are no
/// validation trees. Whenever the process is killed, the files are complete, and a resumed run
/// reaches exactly the model that an unbroken run would. If the model is shared by several ranks,
/// all must make the same calls, and only rank 0 writes files.
class TrainingRun {
 public:
  /// @param record  Gives the architecture, settings, classes, seed and what start_from_files()
  /// adds.
  TrainingRun(Model& model, ModelRecord record, Examples training, Examples validation,
              RunFiles files);

  /// Continues from the checkpoint or from a finished model, and returns whether there was one.
  /// Throws if that file is from other settings, other trees or another seed.
  bool resume();

  [[nodiscard]] const ModelRecord& record() const { return record_; }
  [[nodiscard]] int epochs() const { return trainer_->epochs(); }

  /// Throws bad_data, and writes nothing, if the loss or the model is no longer finite. After the
  /// last epoch, record().finished is set and the model holds the best epoch's weights. If it
  /// is written to a file, it is also calibrated, and the record has its validation scores.
  ///
  /// @param report  See Trainer::run_epoch().
  void run_epoch(const std::function<void(double)>& report);

 private:
  bool read_earlier_run();
  void validate(Epoch& epoch);
  /// The last epoch that improved the score used for early stopping.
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
  std::vector<double> seconds_;  ///< Not in the model file, so that its bytes repeat.
};

}  // namespace pith::nets
