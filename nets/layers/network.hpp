/// The base class of every network: the counterpart of a top-level PyTorch nn.Module.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include <pith/nets/engine/batch.hpp>
#include <pith/nets/engine/functions.hpp>
#include <pith/nets/engine/losses.hpp>
#include <pith/nets/engine/weights.hpp>

namespace pith::nets {

/// The frozen first layers of an image backbone, with their own copy of the weights.
struct FrozenLayers {
  /// Returns a row of features for each of `count` images. Several threads may call it at once.
  std::function<std::vector<float>(Context&, const std::vector<float>& pixels, std::int64_t count)>
      run;
  std::uint64_t digest = 0;  ///< A hash of all that the features depend on, except the pixels.
};

class Network {
 public:
  Network() = default;
  Network(const Network&) = delete;
  Network& operator=(const Network&) = delete;
  virtual ~Network() = default;

  /// The forward pass. Returns [batch.size, classes].
  virtual Tensor logits(Pass& pass, const Batch& batch) const = 0;

  /// Each tree's loss, [batch.size, 1]. A network with more than one loss overrides this.
  virtual Tensor losses(Pass& pass, const Batch& batch, const Indices& labels,
                        const LossOptions& options) const {
    return cross_entropy(pass, logits(pass, batch), labels, options);
  }

  /// A hook that runs after each optimiser step. It gets the same batch, and a pass with the same
  /// dropout masks.
  virtual void after_step(Pass& /*pass*/, const Batch& /*batch*/, const Indices& /*labels*/,
                          const LossOptions& /*options*/) const {}

  /// An image backbone that can start from pretrained weights.
  struct ImagePart {
    std::string prefix;  ///< What its weights' names start with, including the dot.
    /// Converts a PyTorch state dict to the backbone's weights, named without the prefix.
    /// Throws bad_data if the state dict is another network's.
    std::function<Arrays(const Arrays&)> convert;
    std::string input = {};  ///< The batch's tensor that it reads.
    /// Builds its frozen layers from the backbone's weights. Empty if no layer is frozen.
    std::function<FrozenLayers(const Context&, const Arrays&)> frozen_layers = {};
  };

  Weights weights;
  std::vector<ImagePart> backbones;

  /// The name prefixes of the classifier's weights. Those depend on the species, so training that
  /// starts from another model does not take them over.
  std::vector<std::string> head_prefixes = {"head."};
};

/// Whether a network's image backbones start from pretrained weights. Only then may it freeze their
/// layers. The network's weights have the same names and shapes either way.
enum class Pretrained { no, yes };

}  // namespace pith::nets
