/// The interface from a tree to a network's input tensors. It does the work of a PyTorch Dataset,
/// its transforms and its collate function.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <pith/nets/engine/batch.hpp>
#include <pith/nets/model.hpp>
#include <pith/nets/setting_spec.hpp>

namespace pith::nets {

/// One sample of a batch: a prepared tree, and how to transform it. Training uses random
/// augmentation. Prediction averages over `count` fixed views (test-time augmentation).
struct View {
  const Arrays* tree = nullptr;
  std::uint64_t seed = 0;
  bool augmented = false;  ///< True in training.
  int index = 0;           ///< Which of the fixed views this is.
  int count = 1;
};

/// One modality, such as points, a photo or a vector of features. A model with several inputs calls
/// each in turn, so each must give its arrays names that no other input uses. The functions that
/// Model also has mean the same here.
class Input {
 public:
  virtual ~Input() = default;

  virtual void add_needs(Needs& needs) const = 0;
  virtual void prepare(Context& context, const Tree& tree, Arrays& prepared) const = 0;
  [[nodiscard]] virtual std::string cache_key() const = 0;

  virtual void align_examples(std::span<Example> /*examples*/) const {}
  [[nodiscard]] virtual std::vector<std::string> training_warnings(
      const Examples& /*examples*/) const {
    return {};
  }

  /// Computes scalers, PCA and the like from the training trees. load() then puts them to use.
  [[nodiscard]] virtual Arrays fit(const Examples& examples) const = 0;
  virtual void load(const Arrays& fitted) = 0;

  /// Whether this array of fit() decides what the network's input columns are, as selected features
  /// and principal axes do. Training that starts from another model's weights then takes that
  /// model's array too. Arrays that only scale the input are fitted again.
  [[nodiscard]] virtual bool is_tied_to_weights(std::string_view /*fitted_name*/) const {
    return false;
  }

  /// Completes an augmented copy of a tree, after load() and after prepare() of the copy. See
  /// training/augmentation.hpp.
  virtual void finish_copy(const Arrays& /*original*/, Arrays& /*copy*/) const {}

  [[nodiscard]] virtual std::string out_of_range_warning(const Arrays& /*prepared*/) const {
    return {};
  }

  /// Transforms each view, and uploads the results as tensors of the batch. A view's rows are
  /// consecutive, and depend on that view alone. Several threads may call this at once, each with
  /// its own engine, which may be on the CPU although the network is on a GPU.
  virtual void add_to(Batch& batch, Engine& engine, std::span<const View> views) const = 0;
};

}  // namespace pith::nets
