/// Joins inputs and a network into a Model. It holds what all networks share: preprocessing,
/// pretrained weights, prediction over several views, and saving.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include <pith/nets/calibration.hpp>
#include <pith/nets/inputs/input.hpp>
#include <pith/nets/layers/network.hpp>
#include <pith/nets/model.hpp>
#include <pith/nets/training/inference.hpp>
#include <pith/nets/training/recipe.hpp>

namespace pith::nets {

class NetworkModel : public Model {
 public:
  /// @param make_network  Is called again after the inputs are fitted, because their sizes may
  /// change.
  NetworkModel(Context& context, const Settings& settings,
               std::vector<std::shared_ptr<Input>> inputs,
               std::function<std::unique_ptr<Network>()> make_network);
  NetworkModel(Context& context, const Settings& settings,
               std::vector<std::shared_ptr<Input>> inputs,
               std::function<std::unique_ptr<Network>(Pretrained)> make_network);

  [[nodiscard]] Needs needs() const override;
  [[nodiscard]] Arrays prepare(Context& context, const Tree& tree) const override;
  [[nodiscard]] std::string cache_key() const override;
  void align_examples(std::span<Example> examples) const override;
  [[nodiscard]] std::vector<std::string> training_warnings(const Examples& examples) const override;
  [[nodiscard]] double validation_share() const override { return recipe_.validation; }
  void start_from(StartingWeights weights) override;
  [[nodiscard]] std::unique_ptr<Trainer> start_training(const Examples& examples,
                                                        std::uint64_t seed) override;
  std::optional<Validation> calibrate(const Examples& training, const Examples& validation,
                                      std::uint64_t seed,
                                      const std::function<void(double)>& report) override;
  [[nodiscard]] Probabilities predict(const Arrays& inputs, Effort effort) final;
  [[nodiscard]] std::vector<Probabilities> predict_batch(Trees trees, Effort effort,
                                                         Cores cores) override;
  [[nodiscard]] std::size_t trees_at_once() const override { return inference_->trees_at_once(); }
  [[nodiscard]] std::string out_of_range_warning(const Arrays& inputs) const override;
  [[nodiscard]] Arrays save() override;
  void load(Arrays state) override;

  [[nodiscard]] Engine& engine() { return engine_; }
  [[nodiscard]] const Recipe& recipe() const { return recipe_; }
  /// The network that predicts and is saved.
  [[nodiscard]] Network& network() { return *network_; }
  /// A new network of the same shape, whose weights have no values yet.
  [[nodiscard]] std::unique_ptr<Network> make_network() const { return make_network_(pretrained_); }
  [[nodiscard]] Batch make_batch(std::span<const View> views) { return make_batch(engine_, views); }
  /// Several threads may call this at once, each with its own engine.
  [[nodiscard]] Batch make_batch(Engine& engine, std::span<const View> views) const;

 protected:
  /// Fits the inputs, and gives the network its initial weights.
  void initialise(const Examples& examples, std::uint64_t seed);
  [[nodiscard]] const std::vector<std::shared_ptr<Input>>& inputs() const { return inputs_; }

 private:
  void use_fitted(Arrays fitted);
  [[nodiscard]] std::unique_ptr<Inference> make_inference();

  Engine engine_;
  Recipe recipe_;
  std::vector<std::shared_ptr<Input>> inputs_;
  std::function<std::unique_ptr<Network>(Pretrained)> make_network_;
  Pretrained pretrained_ = Pretrained::no;
  Arrays start_;   ///< The arrays that start_from() took over, under save()'s names.
  Arrays fitted_;  ///< The inputs' scalers and the like.
  Temperature temperature_;
  std::unique_ptr<Network> network_;
  std::unique_ptr<Inference> inference_ = make_inference();
};

}  // namespace pith::nets
