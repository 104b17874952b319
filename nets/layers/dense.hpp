/// Linear layers, norms and MLPs. They treat every row alike, whether it is a point, an edge or a
/// whole tree.
#pragma once

#include <array>
#include <cstdint>

#include <pith/nets/engine/functions.hpp>
#include <pith/nets/engine/normalise.hpp>
#include <pith/nets/engine/weights.hpp>

namespace pith::nets {

enum class Bias { without, with };

class Linear {
 public:
  Linear(const Scope& scope, int inputs, int outputs, Bias bias = Bias::with);
  /// The weight is initialised by `initial`, and the bias to 0.
  Linear(const Scope& scope, int inputs, int outputs, Bias bias, UniformInit initial);

  Tensor operator()(Pass& pass, const Tensor& x) const;

  [[nodiscard]] const Tensor& weight() const { return *weight_; }
  /// Call it only on a layer that has a bias.
  [[nodiscard]] const Tensor& bias() const { return *bias_; }

 private:
  const Tensor* weight_;
  const Tensor* bias_;
};

class LayerNorm {
 public:
  LayerNorm(const Scope& scope, int width, Activation activation = Activation::none,
            float epsilon = 1e-5F);

  Tensor operator()(Pass& pass, const Tensor& x) const;

 private:
  const Tensor* gain_;
  const Tensor* shift_;
  Activation activation_;
  float epsilon_;
};

/// A batch norm's parameters and buffers, and the activation after it.
class BatchNorm {
 public:
  /// @param bias  The previous layer's bias, which the fused norm adds; or null.
  BatchNorm(const Scope& scope, int width, Activation activation, const Tensor* bias = nullptr);

  /// The options that make normalise() or normalise_and_pool() apply this norm.
  [[nodiscard]] Normalisation with(const Tensor& residual = {}) const;

 private:
  const Tensor* bias_;
  const Tensor* gain_;
  const Tensor* shift_;
  const Tensor* running_mean_;
  const Tensor* running_variance_;
  Activation activation_;
};

/// A linear layer, a batch norm and an activation.
class Dense {
 public:
  Dense(const Scope& scope, int inputs, int outputs, Activation activation,
        Bias bias = Bias::without);

  /// The residual is added before the activation.
  Tensor operator()(Pass& pass, const Tensor& x, const Tensor& residual = {}) const;

  /// The same, followed by max and mean pooling over each `group` consecutive rows.
  Pooled pooled(Pass& pass, const Tensor& x, std::int32_t group) const;

 private:
  const Tensor* weight_;
  BatchNorm norm_;
};

/// A residual block of two Dense layers. x is added before the second layer's activation.
class ResidualMlp {
 public:
  ResidualMlp(const Scope& scope, int width, int hidden, Activation activation)
      : first_(scope / "first", width, hidden, activation),
        second_(scope / "second", hidden, width, activation) {}

  Tensor operator()(Pass& pass, const Tensor& x) const { return second_(pass, first_(pass, x), x); }

 private:
  Dense first_;
  Dense second_;
};

/// The usual head of a point network: two Dense layers with dropout, the second half as wide as the
/// first, and then a linear layer to the logits.
class ClassifierHead {
 public:
  struct Layer {
    float dropout;
    Bias bias;
  };
  using Layers = std::array<Layer, 2>;

  ClassifierHead(const Scope& scope, int inputs, int width, int classes, Activation activation,
                 const Layers& layers);
  ClassifierHead(const Scope& scope, int inputs, int width, int classes, Activation activation,
                 float dropout, Bias bias = Bias::without)
      : ClassifierHead(scope, inputs, width, classes, activation,
                       {{{dropout, bias}, {dropout, bias}}}) {}

  Tensor operator()(Pass& pass, const Tensor& x) const;

 private:
  Dense first_;
  Dense second_;
  Linear logits_;
  Layers layers_;
};

/// Declares a linear layer's bias, with PyTorch's initialisation. Returns null for Bias::without.
const Tensor* declare_bias(const Scope& scope, int inputs, int outputs, Bias bias);

}  // namespace pith::nets
