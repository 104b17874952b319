/// All that the commands know of a classifier, whether or not it is a network.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <pith/datasets/core/point_cloud.hpp>
#include <pith/nets/arrays.hpp>
#include <pith/nets/settings.hpp>
#include <pith/ops/context.hpp>

namespace pith::nets {

struct Tree {
  PointCloud cloud;
  std::filesystem::path image = {};  ///< A picture that shows its crown; empty if there is none.
  bool orthophoto = false;           ///< The picture is a map, from which the crown must be cut.
};

/// What a tree must have. One that lacks it is refused, with the reason, before a model sees it.
struct Needs {
  struct Attribute {
    std::string name;
    std::string otherwise = {};  ///< What to do for a model that does without it, if anything.
  };

  std::int64_t points = 1;  ///< With finite coordinates.
  std::vector<Attribute> attributes = {};
  bool image = false;
  bool waveforms = false;
  std::string channel_files = {};  ///< The markers of ChannelFiles, if a tree is several files.
};

/// A tree as Model::prepare() left it.
struct Example {
  Arrays inputs;
  std::uint64_t identity = 0;  ///< A digest of its points.
  std::int32_t label = 0;
  std::uint64_t photo = 0;  ///< A digest of its crown's pixels, if it came through a cache.
};

using Examples = std::vector<const Example*>;

/// The validation score that tells the better of two epochs. The loss breaks ties in accuracy.
enum class Criterion { loss, accuracy };

/// One fit of a model, in epochs. A model that is fitted in one go has one.
class Trainer {
 public:
  struct Result {
    double loss = 0;
    double rate = 0;
  };

  virtual ~Trainer() = default;

  [[nodiscard]] virtual int epochs() const { return 1; }
  /// The fit ends after this many epochs with no better validation score; 0 for never.
  [[nodiscard]] virtual int patience() const { return 0; }
  [[nodiscard]] virtual Criterion criterion() const { return Criterion::loss; }

  /// Leaves the model ready to predict and to be saved. The result depends only on the seed, the
  /// epoch's number (from 0) and the state before it.
  ///
  /// @param report  To be called now and then with the share that is done. It may throw.
  virtual Result run_epoch(int epoch, const std::function<void(double)>& report) = 0;

  /// What the next epoch needs beyond the model's own state, which is loaded first.
  [[nodiscard]] virtual Arrays save() const { return {}; }
  virtual void load(Arrays /*state*/) {}  // NOLINT(performance-unnecessary-value-param)
};

/// What a fit takes in place of random weights. Either may be empty.
struct StartingWeights {
  Arrays image = {};    ///< For the image backbones, under torchvision's names.
  Arrays trained = {};  ///< Another network's Model::save(). All of it but its head is taken.
};

enum class Effort {
  quick,  ///< For validation after every epoch.
  full,
};

struct ModalityWeight {
  std::string name;
  double weight = 0;
};

class Model {
 public:
  virtual ~Model() = default;

  [[nodiscard]] virtual Needs needs() const = 0;

  /// All that the model keeps of a tree. It depends on the tree and on cache_key() alone, never
  /// on what the model has learned, so it can be cached. Several threads call it at once. It throws
  /// bad_data, with the reason, for a tree that it cannot use.
  [[nodiscard]] virtual Arrays prepare(Context& context, const Tree& tree) const = 0;
  [[nodiscard]] virtual std::string cache_key() const = 0;

  /// What it will leave out because of what these trees lack, a line each.
  [[nodiscard]] virtual std::vector<std::string> training_warnings(
      const Examples& /*examples*/) const {
    return {};
  }

  /// The share of trees to hold out for choosing an epoch, unless the user says otherwise.
  [[nodiscard]] virtual double validation_share() const { return 0.15; }

  /// For every later start_training(). Throws invalid_argument if the model has no use for them,
  /// and bad_data if they do not fit it.
  virtual void start_from(StartingWeights weights);

  /// Starts afresh, and fits any scalers. The model and the examples must outlive the trainer.
  [[nodiscard]] virtual std::unique_ptr<Trainer> start_training(const Examples& examples,
                                                                std::uint64_t seed) = 0;

  /// Each class's probability. It takes one tree, so no other can sway the result.
  [[nodiscard]] virtual std::vector<float> predict(const Arrays& inputs, Effort effort) = 0;

  /// How a tree is unlike all those that the model learned from; empty if it is not.
  [[nodiscard]] virtual std::string out_of_range_warning(const Arrays& /*inputs*/) const {
    return {};
  }

  /// How much each kind of input counts for this tree, if the model weighs them: the same names for
  /// every tree, with weights that sum to 1.
  [[nodiscard]] virtual std::vector<ModalityWeight> modality_weights(const Arrays& /*inputs*/) {
    return {};
  }

  /// What it has found, for people, in whole lines; or empty.
  [[nodiscard]] virtual std::string fit_summary() const { return {}; }

  /// All that it has learned. No name may start with "training.".
  [[nodiscard]] virtual Arrays save() = 0;
  /// Throws bad_data if these are not such arrays.
  virtual void load(Arrays state) = 0;
};

}  // namespace pith::nets
