/// The base class of every network: the counterpart of a top-level PyTorch nn.Module.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include <pith/nets/engine/batch.hpp>
#include <pith/nets/engine/functions.hpp>
#include <pith/nets/engine/losses.hpp>
#include <pith/nets/engine/weights.hpp>

namespace pith::nets {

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
    /// Converts a torchvision state dict to the backbone's weights, named without the prefix.
    /// Throws bad_data if the state dict is another network's.
    std::function<Arrays(const Arrays&)> convert;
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
