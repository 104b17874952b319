// Declares the layers' weights under PyTorch's names, and maps the layers to engine functions.
#include <pith/nets/layers/dense.hpp>

namespace pith::nets {
namespace {

constexpr UniformInit kZeros{0, 0};
constexpr UniformInit kOnes{1, 0};

const Tensor* declare_weight(const Scope& scope, int inputs, int outputs) {
  return scope.parameter("weight", {outputs, inputs}, UniformInit::for_fan_in(inputs));
}

Tensor or_none(const Tensor* tensor) { return tensor != nullptr ? *tensor : Tensor(); }

}  // namespace

const Tensor* declare_bias(const Scope& scope, int inputs, int outputs, Bias bias) {
  if (bias == Bias::without) return nullptr;
  return scope.parameter("bias", {outputs}, UniformInit::for_fan_in(inputs));
}

Linear::Linear(const Scope& scope, int inputs, int outputs, Bias bias)
    : weight_(declare_weight(scope, inputs, outputs)),
      bias_(declare_bias(scope, inputs, outputs, bias)) {}

Linear::Linear(const Scope& scope, int inputs, int outputs, Bias bias, UniformInit initial)
    : weight_(scope.parameter("weight", {outputs, inputs}, initial)),
      bias_(bias == Bias::with ? scope.parameter("bias", {outputs}, kZeros) : nullptr) {}

Tensor Linear::operator()(Pass& pass, const Tensor& x) const {
  return linear(pass, x, *weight_, or_none(bias_));
}

LayerNorm::LayerNorm(const Scope& scope, int width, Activation activation, float epsilon)
    : gain_(scope.parameter("weight", {width}, kOnes)),
      shift_(scope.parameter("bias", {width}, kZeros)),
      activation_(activation),
      epsilon_(epsilon) {}

Tensor LayerNorm::operator()(Pass& pass, const Tensor& x) const {
  return normalise(pass, standardise_rows(pass, x, epsilon_),
                   {.gain = *gain_, .shift = *shift_, .activation = activation_});
}

BatchNorm::BatchNorm(const Scope& scope, int width, Activation activation, const Tensor* bias)
    : bias_(bias),
      gain_(scope.parameter("weight", {width}, kOnes)),
      shift_(scope.parameter("bias", {width}, kZeros)),
      running_mean_(scope.buffer("running_mean", {width}, kZeros)),
      running_variance_(scope.buffer("running_var", {width}, kOnes)),
      activation_(activation) {}

Normalisation BatchNorm::with(const Tensor& residual) const {
  return {.running_mean = running_mean_->value,
          .running_variance = running_variance_->value,
          .bias = or_none(bias_),
          .gain = *gain_,
          .shift = *shift_,
          .residual = residual,
          .activation = activation_};
}

Dense::Dense(const Scope& scope, int inputs, int outputs, Activation activation, Bias bias)
    : weight_(declare_weight(scope / "linear", inputs, outputs)),
      norm_(scope / "norm", outputs, activation,
            declare_bias(scope / "linear", inputs, outputs, bias)) {}

Tensor Dense::operator()(Pass& pass, const Tensor& x, const Tensor& residual) const {
  return normalise(pass, linear(pass, x, *weight_), norm_.with(residual));
}

Pooled Dense::pooled(Pass& pass, const Tensor& x, std::int32_t group) const {
  return normalise_and_pool(pass, linear(pass, x, *weight_), group, norm_.with());
}

ClassifierHead::ClassifierHead(const Scope& scope, int inputs, int width, int classes,
                               Activation activation, const Layers& layers)
    : first_(scope / "first", inputs, width, activation, layers[0].bias),
      second_(scope / "second", width, width / 2, activation, layers[1].bias),
      logits_(scope / "logits", width / 2, classes),
      layers_(layers) {}

Tensor ClassifierHead::operator()(Pass& pass, const Tensor& x) const {
  const Tensor hidden = dropout(pass, first_(pass, x), layers_[0].dropout);
  return logits_(pass, dropout(pass, second_(pass, hidden), layers_[1].dropout));
}

}  // namespace pith::nets
