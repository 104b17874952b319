/// The interface of every classifier, network or not. Training, evaluation and prediction use
/// nothing else, so they have no code for single models.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <pith/datasets/core/point_cloud.hpp>
#include <pith/nets/arrays.hpp>
#include <pith/nets/scores.hpp>
#include <pith/nets/settings.hpp>
#include <pith/nets/tree_summary.hpp>
#include <pith/ops/context.hpp>

namespace pith {
struct Image;
class Message;
class Mosaic;
class Ranks;
}  // namespace pith

namespace pith::nets {

struct Tree {
  PointCloud cloud;
  std::filesystem::path image = {};  ///< A picture that shows its crown; empty if there is none.
  bool orthophoto = false;           ///< The picture is a map, from which the crown must be cut.
  std::shared_ptr<const Mosaic> mosaic = {};  ///< Orthophotos that are open; `image` names them.
  /// Where shared_crown_photo() keeps its result, for a tree and its thinned copies; may be null.
  std::shared_ptr<std::shared_ptr<const Image>> kept_photo = {};

  /// The same tree and picture, with other points.
  [[nodiscard]] Tree with_cloud(PointCloud other) const {
    return {std::move(other), image, orthophoto, mosaic, kept_photo};
  }
};

/// What a model requires of a tree. A tree that lacks any of it is refused, with the reason, before
/// the model sees it.
struct Needs {
  struct Attribute {
    std::string name;
    std::string otherwise = {};  ///< Advice on how to train without it; may be empty.
    bool may_be_constant = false;
  };

  std::int64_t points = 1;  ///< The least number of points with finite coordinates.
  std::vector<Attribute> attributes = {};
  bool image = false;
  bool waveforms = false;
  std::string channel_files = {};  ///< The markers of ChannelFiles, if a tree is several files.
  bool optional_image = false;     ///< A picture is used if there is one.
  int thinned_copies = 0;          ///< How many of Example::thinned a training tree should have.

  [[nodiscard]] bool takes_image() const { return image || optional_image; }
};

/// A preprocessed tree: the result of Model::prepare(), with its label.
struct Example {
  Arrays inputs;
  std::uint64_t identity = 0;  ///< A hash of the tree's points.
  std::int32_t label = 0;
  std::uint64_t photo = 0;  ///< A hash of the crown's pixels; 0 if no cache was used.
  TreeSummary summary = {};
  std::string name = {};      ///< For messages: its file, if it is from a data set.
  std::string unusable = {};  ///< Why it must be left out of training and scoring; empty if not.
  std::string tree = {};      ///< As in Scan, and so is `group`.
  std::string group = {};
  /// Copies with a half, a quarter and so on of the points. They go wherever this example goes.
  std::vector<Example> thinned = {};
};

/// Lets ranks exchange examples.
void transfer(Message& message, Example& example);

using Examples = std::vector<const Example*>;

/// The results of Model::prepare() for several trees.
using Trees = std::span<const Arrays* const>;

/// One for each class.
using Probabilities = std::vector<float>;

/// Where the CPU's part of a call runs.
enum class Cores {
  all,  ///< On all the context's threads.
  one,  ///< On the calling thread alone, for a caller that has threads of its own.
};

/// The validation score that decides which epoch is best. The loss breaks ties in accuracy.
enum class Criterion { loss, accuracy };

/// Trains a model epoch by epoch. A model that is fitted in a single step has one epoch.
class Trainer {
 public:
  struct Result {
    double loss = 0;
    double rate = 0;  ///< The learning rate of the epoch's last step.
  };

  virtual ~Trainer() = default;

  [[nodiscard]] virtual int epochs() const { return 1; }
  /// Early stopping: training ends after this many epochs with no better validation score; 0 for
  /// never.
  [[nodiscard]] virtual int patience() const { return 0; }
  [[nodiscard]] virtual Criterion criterion() const { return Criterion::loss; }

  /// Trains for one epoch, and leaves the model ready to predict and to be saved. The result
  /// depends only on the seed, the epoch's number (from 0) and the state before it.
  ///
  /// @param report  Is called now and then with the fraction that is done. It may throw.
  virtual Result run_epoch(int epoch, const std::function<void(double)>& report) = 0;

  /// The trainer's part of a checkpoint, such as the optimiser's state. Load the model first.
  [[nodiscard]] virtual Arrays save() const { return {}; }
  virtual void load(Arrays /*state*/) {}  // NOLINT(performance-unnecessary-value-param)
};

/// Pretrained weights to start from in place of random ones. Either may be empty.
struct StartingWeights {
  Arrays image = {};    ///< For the image backbones, under torchvision's names.
  Arrays trained = {};  ///< Another network's Model::save(). Its head is not used.
};

/// How many views of a tree a prediction averages.
enum class Effort {
  quick,  ///< For validation after every epoch.
  full,
};

/// How much one kind of input counts in a prediction.
struct ModalityWeight {
  std::string name;
  double weight = 0;
};

class Model {
 public:
  virtual ~Model() = default;

  [[nodiscard]] virtual Needs needs() const = 0;

  /// Preprocesses a tree. The result depends only on the tree and on cache_key(), never on what the
  /// model has learned, so it can be cached. Several threads may call this at once. Throws
  /// bad_data, with the reason, for a tree that the model cannot use.
  [[nodiscard]] virtual Arrays prepare(Context& context, const Tree& tree) const = 0;
  /// Two models with the same key prepare every tree in the same way.
  [[nodiscard]] virtual std::string cache_key() const = 0;

  /// Makes sure that every example that is not marked `unusable` has what the model will use,
  /// however the examples are split.
  virtual void align_examples(std::span<Example> /*examples*/) const {}

  /// A warning for each thing that training will leave out, such as a feature that these trees
  /// lack.
  [[nodiscard]] virtual std::vector<std::string> training_warnings(
      const Examples& /*examples*/) const {
    return {};
  }

  /// A line on the optional inputs that training will use, such as colour; may be empty.
  [[nodiscard]] virtual std::string inputs_summary(const Examples& /*examples*/) const {
    return {};
  }

  /// The default fraction of trees to hold out for validation.
  [[nodiscard]] virtual double validation_share() const { return 0.15; }

  /// Makes every later start_training() begin from these weights. Throws invalid_argument if the
  /// model takes none, and bad_data if they do not fit it.
  virtual void start_from(StartingWeights weights);

  /// Resets the model and fits its scalers. The model and the examples must outlive the trainer.
  [[nodiscard]] virtual std::unique_ptr<Trainer> start_training(const Examples& examples,
                                                                std::uint64_t seed) = 0;

  /// After training: calibrates the probabilities on trees that the model was not fitted to, and
  /// returns its scores on them. Nothing is returned or changed if there are no such trees.
  ///
  /// @param report  As in Trainer::run_epoch().
  virtual std::optional<Validation> calibrate(const Examples& /*training*/,
                                              const Examples& /*validation*/,
                                              std::uint64_t /*seed*/,
                                              const std::function<void(double)>& /*report*/) {
    return std::nullopt;
  }

  /// One tree's probabilities.
  [[nodiscard]] virtual Probabilities predict(const Arrays& inputs, Effort effort) = 0;

  /// predict() for each tree. No tree affects another's result: not at all on the CPU, and only by
  /// rounding on a GPU. Memory is bounded for any number of trees. Several threads may call this at
  /// once, while nothing else changes the model or uses its context.
  [[nodiscard]] virtual std::vector<Probabilities> predict_batch(Trees trees, Effort effort,
                                                                 Cores cores);
  /// How many trees predict_batch() needs to keep the GPU or all the cores busy.
  [[nodiscard]] virtual std::size_t trees_at_once() const { return 1; }

  /// Says which of its usual inputs the model does without for this tree, and why; empty if none.
  [[nodiscard]] virtual std::string fallback_warning(const Arrays& /*inputs*/) const { return {}; }

  /// Says how a tree lies outside the range of the training trees; empty if it does not.
  [[nodiscard]] virtual std::string out_of_range_warning(const Arrays& /*inputs*/) const {
    return {};
  }

  /// The weight of each kind of input for this tree; empty if the model has no such weights. The
  /// names are the same for every tree, and the weights sum to 1.
  [[nodiscard]] virtual std::vector<ModalityWeight> modality_weights(const Arrays& /*inputs*/) {
    return {};
  }

  /// Lines of text about the trained model, such as its most important features; may be empty.
  [[nodiscard]] virtual std::string fit_summary() const { return {}; }

  /// The model's state dict. No name may start with "training.".
  [[nodiscard]] virtual Arrays save() = 0;
  /// Throws bad_data if `state` is not from save() of a model with the same settings.
  virtual void load(Arrays state) = 0;

  /// Makes this one of several copies, one on each rank, that share the work of load_examples(),
  /// of a network's training and of predict_each(). Those become collective operations.
  void share_work_with(Ranks& ranks) { ranks_ = &ranks; }
  [[nodiscard]] Ranks& ranks() const;

 private:
  Ranks* ranks_ = nullptr;
  std::mutex predict_mutex_;
};

/// Each example's probabilities, in batches, with the examples dealt to the model's ranks.
///
/// @param after_batch  Gets the number of trees in each batch of this rank. It may throw.
std::vector<Probabilities> predict_each(Model& model, const Examples& examples, Effort effort,
                                        const std::function<void(std::size_t)>& after_batch = {});

/// softmax(logits).mean(0), for logits of [rows, classes].
std::vector<float> mean_probabilities(std::vector<float> logits, int rows);

}  // namespace pith::nets
