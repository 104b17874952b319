/// A model that is a network: its inputs, its layers, and the training that all networks share.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include <pith/nets/engine/functions.hpp>
#include <pith/nets/engine/weights.hpp>
#include <pith/nets/model.hpp>
#include <pith/nets/training/recipe.hpp>

namespace pith::nets {

/// One look at a prepared tree.
struct View {
  const Arrays* tree = nullptr;
  std::uint64_t seed = 0;
  bool augmented =
      false;  ///< In training. Otherwise this is number `index` of `count` fixed views.
  int index = 0;
  int count = 1;
};

/// What the inputs made of some views, in the engine's memory.
struct Batch {
  std::int64_t size = 0;
  std::map<std::string, Tensor> tensors = {};

  [[nodiscard]] const Tensor& at(const std::string& name) const { return tensors.at(name); }
};

/// One thing that a network sees of a tree, such as points, a picture or a vector of features. Its
/// functions are the parts of Model's that concern it, and it gives its arrays names of its own.
class Input {
 public:
  virtual ~Input() = default;

  virtual void add_needs(Needs& needs) const = 0;
  virtual void prepare(Context& context, const Tree& tree, Arrays& prepared) const = 0;
  [[nodiscard]] virtual std::string cache_key() const = 0;

  [[nodiscard]] virtual std::vector<std::string> training_warnings(
      const Examples& /*examples*/) const {
    return {};
  }

  /// Its scalers and the like, from the training trees alone. load() is given them in turn.
  [[nodiscard]] virtual Arrays fit(const Examples& examples) const = 0;
  virtual void load(const Arrays& fitted) = 0;

  /// Follows load(), and prepare() of an augmented copy of a tree. See training/augmentation.hpp.
  virtual void finish_copy(const Arrays& /*original*/, Arrays& /*copy*/) const {}

  [[nodiscard]] virtual std::string out_of_range_warning(const Arrays& /*prepared*/) const {
    return {};
  }

  virtual void add_to(Batch& batch, Engine& engine, std::span<const View> views) const = 0;
};

class Network {
 public:
  Network() = default;
  Network(const Network&) = delete;
  Network& operator=(const Network&) = delete;
  virtual ~Network() = default;

  /// [batch.size, classes]
  virtual Tensor logits(Pass& pass, const Batch& batch) const = 0;

  /// [batch.size, 1]. A network with more than one loss overrides it.
  virtual Tensor losses(Pass& pass, const Batch& batch, const Indices& labels,
                        const LossOptions& options) const {
    return cross_entropy(pass, logits(pass, batch), labels, options);
  }

  /// Follows each step, with the same batch and a pass that repeats the step's random draws.
  virtual void after_step(Pass& /*pass*/, const Batch& /*batch*/, const Indices& /*labels*/,
                          const LossOptions& /*options*/) const {}

  /// A part that can start from StartingWeights::image.
  struct ImagePart {
    std::string prefix;  ///< Of its weights' names, with the last dot.
    /// Those weights, without the prefix, from torchvision's. Throws bad_data if they are not.
    std::function<Arrays(const Arrays&)> convert;
  };

  Weights weights;
  std::vector<ImagePart> backbones;
};

/// Whether a network's backbones start from image weights. Only then may it freeze any of them.
/// Its weights have the same names and shapes either way.
enum class Pretrained { no, yes };

/// The mean of each row's softmax.
std::vector<float> mean_probabilities(std::vector<float> logits, int rows);

class NetworkModel : public Model {
 public:
  /// @param make_network  Called again once the inputs are fitted, so it may ask them their sizes.
  NetworkModel(Context& context, const Settings& settings,
               std::vector<std::shared_ptr<Input>> inputs,
               std::function<std::unique_ptr<Network>()> make_network);
  NetworkModel(Context& context, const Settings& settings,
               std::vector<std::shared_ptr<Input>> inputs,
               std::function<std::unique_ptr<Network>(Pretrained)> make_network);

  [[nodiscard]] Needs needs() const override;
  [[nodiscard]] Arrays prepare(Context& context, const Tree& tree) const override;
  [[nodiscard]] std::string cache_key() const override;
  [[nodiscard]] std::vector<std::string> training_warnings(const Examples& examples) const override;
  [[nodiscard]] double validation_share() const override { return recipe_.validation; }
  void start_from(StartingWeights weights) override;
  [[nodiscard]] std::unique_ptr<Trainer> start_training(const Examples& examples,
                                                        std::uint64_t seed) override;
  [[nodiscard]] std::vector<float> predict(const Arrays& inputs, Effort effort) override;
  [[nodiscard]] std::string out_of_range_warning(const Arrays& inputs) const override;
  [[nodiscard]] Arrays save() override;
  void load(Arrays state) override;

  [[nodiscard]] Engine& engine() { return engine_; }
  [[nodiscard]] const Recipe& recipe() const { return recipe_; }
  /// The one that predicts.
  [[nodiscard]] Network& network() { return *network_; }
  /// Another like it, whose weights have no values yet.
  [[nodiscard]] std::unique_ptr<Network> make_network() const { return make_network_(pretrained_); }
  [[nodiscard]] Batch make_batch(std::span<const View> views);

 protected:
  /// Fits the inputs, and gives the network its first weights.
  void start_afresh(const Examples& examples, std::uint64_t seed);
  [[nodiscard]] const std::vector<std::shared_ptr<Input>>& inputs() const { return inputs_; }

 private:
  void use_fitted(Arrays fitted);

  Engine engine_;
  Recipe recipe_;
  std::vector<std::shared_ptr<Input>> inputs_;
  std::function<std::unique_ptr<Network>(Pretrained)> make_network_;
  Pretrained pretrained_ = Pretrained::no;
  Arrays start_;  ///< What a fit is given, and does not draw or fit, under save()'s names.
  Arrays fitted_;
  std::unique_ptr<Network> network_;
};

}  // namespace pith::nets
