/// Trains a model on a labelled data set, and cross-validates it.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <pith/nets/workflows/evaluate.hpp>
#include <pith/nets/workflows/training_run.hpp>

namespace pith::nets {

/// The name of the task during which a cancelled Training::fit() can be resumed.
inline constexpr std::string_view kTrainingTask = "training";

struct TrainOptions {
  std::string dataset = {};
  DataOptions data = {};
  std::string model = architectures().front().name;
  std::string preset = "fast";
  std::int32_t epochs = 0;                 ///< 0 keeps the preset's.
  std::vector<std::string> settings = {};  ///< Each "NAME=VALUE" changes one of the preset's.
  std::string image_weights = {};          ///< A file of weights for the image backbones.
  std::string init = {};                   ///< A model file to start from, but for its head.
  /// The share of trees that chooses the epoch to keep; by default the model's own.
  std::optional<double> validation = {};
  double test = 0;  ///< The share of trees to hold out and score at the end.
  std::uint64_t seed = 0;
  std::string cache = {};  ///< A folder that keeps prepared trees from run to run.
  /// The model file. The learning curves go to OUTPUT.log.csv, and the checkpoint of an unfinished
  /// run to the folder OUTPUT.unfinished.
  std::string output = {};
  bool resume = false;  ///< Continues from that checkpoint, to the same bytes as one whole run.
  /// For data-parallel training: the processes that all run this same training, inside
  /// Ranks::run(). Only rank 0 writes the model, the log and the checkpoint.
  Ranks* ranks = nullptr;
};

struct TrainResult {
  ModelRecord record;
  std::string fit_summary;            ///< See Model::fit_summary().
  std::optional<Scores> test_scores;  ///< If there are test trees.
  MeanModalityWeights test_modality_weights;
};

/// A data set, read and prepared once for a model, to cross-validate on and to fit to.
class Training {
 public:
  /// Checks the options and reads the trees. `options.output` may be empty if fit() is not called.
  /// The context must outlive the Training.
  Training(Context& context, TrainOptions options, Callback callback = {});
  ~Training();

  [[nodiscard]] const std::vector<std::string>& classes() const { return record_.classes; }

  /// Stratified k-fold cross-validation, with one result for each repeat. Every tree is predicted
  /// by a model that was fitted, scalers included, without that tree's fold. Repeat r draws its
  /// folds and fits with the seed plus r.
  std::vector<Scores> cross_validate(int folds, int repeats);

  /// Splits the trees, fits the model, writes its files, and scores any test trees.
  TrainResult fit();

 private:
  class WorkFolder;

  void warn_if_seen(const Examples& scored) const;

  TrainOptions options_;
  Callback callback_;
  ModelRecord record_;  ///< As it is before any fit.
  Dataset dataset_;
  std::unique_ptr<Model> model_;
  double validation_ = 0;
  std::unique_ptr<WorkFolder> work_;
  std::vector<Example> examples_;
};

/// Training(...).fit().
TrainResult train(Context& context, const TrainOptions& options, const Callback& callback = {});

// The steps of training, which tuning and experiments share.

/// Sets the number of epochs, unless `epochs` is 0. Warns if the model has no epochs.
void set_epochs(Settings& settings, int epochs, const std::string& model, const Callback& callback);

/// Throws invalid_argument unless both shares are at least 0 and leave trees to train on.
void check_shares(double validation, double test);

/// Opens `options.dataset`, checks that it has two species, and that no output is one of the
/// inputs.
Dataset open_training_set(const TrainOptions& options,
                          const std::vector<std::filesystem::path>& outputs,
                          const Callback& callback);

/// The untrained model that `record` describes. See start_from_files() for the two paths.
std::unique_ptr<Model> make_model(Context& context, ModelRecord& record,
                                  const std::filesystem::path& image_weights = {},
                                  const std::filesystem::path& init = {});

/// Runs the remaining epochs as one task, which the callback can cancel between two batches.
void run_epochs(TrainingRun& run, std::string task_name, const Callback& callback,
                const std::function<void()>& after_epoch = {});

/// An epoch's loss and validation scores, in words.
std::string summary_of(const Epoch& epoch);

}  // namespace pith::nets
