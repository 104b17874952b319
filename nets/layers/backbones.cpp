// Builds ResNet-50 from bottleneck blocks, and EfficientNetV2-S from MBConv and Fused-MBConv
// blocks. A block is a lambda that holds its layers.
#include <pith/nets/layers/backbones.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <string>
#include <utility>

#include <pith/nets/engine/functions.hpp>
#include <pith/nets/engine/normalise.hpp>

namespace pith::nets {
namespace {

using enum Activation;
using Block = Backbone::Block;

// clang-format off
constexpr NumberSetting<double> kStochasticDepth{"stochastic_depth", {0, 0.95}, "0.2",
    "EfficientNet's drop-path rate. Block b of n has b/n of it."};
// clang-format on

/// A scope that declares parameters, or buffers if its layers are frozen.
struct LayerScope {
  Scope scope;
  bool frozen;
  float gain = 1;  ///< The initial weight of a batch norm in this scope.

  /// For a residual branch's last norm. A small gain makes a deep network start like a shallow one.
  [[nodiscard]] LayerScope ending_a_branch() const { return {scope, frozen, 0.2F}; }

  LayerScope operator/(const std::string& name) const { return {scope / name, frozen, gain}; }

  [[nodiscard]] const Tensor* weight(std::string_view name, Shape shape,
                                     UniformInit initial) const {
    return frozen ? scope.buffer(name, std::move(shape), initial)
                  : scope.parameter(name, std::move(shape), initial);
  }

  /// A convolution's weight, with He (Kaiming) uniform initialisation.
  [[nodiscard]] const Tensor* filters(int inputs, int outputs, int taps) const {
    return weight("weight", {outputs, std::int64_t{taps} * inputs},
                  {0, std::sqrt(6 / static_cast<float>(taps * inputs))});
  }
};

/// A convolution, a batch norm and an activation.
class ConvNorm {
 public:
  ConvNorm(const LayerScope& conv, const LayerScope& norm, int inputs, int outputs, Filter filter,
           Activation activation, float epsilon = 1e-5F)
      : weight_(conv.filters(filter.depthwise ? 1 : inputs, outputs, filter.size * filter.size)),
        gain_(norm.weight("weight", {outputs}, {norm.gain, 0})),
        shift_(norm.weight("bias", {outputs}, {0, 0})),
        running_mean_(norm.scope.buffer("running_mean", {outputs}, {0, 0})),
        running_variance_(norm.scope.buffer("running_var", {outputs}, {1, 0})),
        filter_(filter),
        activation_(activation),
        epsilon_(epsilon) {}

  /// The residual is added before the activation.
  Images operator()(Pass& pass, const Images& x, const Tensor& residual = {}) const {
    Images y = convolve(pass, x, *weight_, filter_);
    return y.with(normalise(pass, std::move(y.pixels),
                            {.running_mean = running_mean_->value,
                             .running_variance = running_variance_->value,
                             .gain = *gain_,
                             .shift = *shift_,
                             .residual = residual,
                             .activation = activation_,
                             .epsilon = epsilon_}));
  }

 private:
  const Tensor* weight_;
  const Tensor* gain_;
  const Tensor* shift_;
  const Tensor* running_mean_;
  const Tensor* running_variance_;
  Filter filter_;
  Activation activation_;
  float epsilon_;
};

/// Collects a backbone's blocks in order. The first `frozen` of them are frozen.
struct TrunkBuilder {
  Scope scope;
  bool freezing;
  std::vector<Block> blocks = {};
  std::size_t frozen = 0;
  int width = 3;

  /// The scope of the next block. From the `last` block on, nothing is frozen.
  LayerScope next(bool last = false) {
    freezing = freezing && !last;
    if (freezing) ++frozen;
    return {scope, freezing};
  }

  void add(Block block, int outputs) {
    blocks.push_back(std::move(block));
    width = outputs;
  }
};

int repeats(const Settings& settings, int published) {
  return static_cast<int>(std::ceil(published * settings[kImageDepth]));
}

Block bottleneck(const LayerScope& at, int inputs, int width, int stride, bool projects) {
  const ConvNorm narrow(at / "conv1", at / "bn1", inputs, width, {1}, relu);
  const ConvNorm mix(at / "conv2", at / "bn2", width, width, {3, stride}, relu);
  const ConvNorm widen(at / "conv3", at.ending_a_branch() / "bn3", width, 4 * width, {1}, relu);
  std::optional<ConvNorm> project;
  if (projects) {
    project.emplace(at / "downsample.0", at / "downsample.1", inputs, 4 * width, Filter{1, stride},
                    none);
  }
  return [=](Pass& pass, const Images& x) {
    const Images hidden = mix(pass, narrow(pass, x));
    return widen(pass, hidden, project ? (*project)(pass, x).pixels : x.pixels);
  };
}

void declare_resnet(TrunkBuilder& trunk, const Settings& settings) {
  const auto base = static_cast<int>(std::lround(64 * settings[kImageWidth]));
  const LayerScope top = trunk.next();
  const ConvNorm stem(top / "conv1", top / "bn1", 3, base, {7, 2}, relu);
  trunk.add(
      [=](Pass& pass, const Images& x) {
        return max_pool(pass, stem(pass, x), {3, 2});
      },
      base);
  constexpr std::array kBlocks{3, 4, 6, 3};
  for (int layer = 0; layer < 4; ++layer) {
    const int count = repeats(settings, kBlocks[layer]);
    for (int i = 0; i < count; ++i) {
      const LayerScope at = trunk.next(layer == 3 && i == count - 1) /
                            ("layer" + std::to_string(layer + 1)) / std::to_string(i);
      trunk.add(bottleneck(at, trunk.width, base << layer, layer > 0 && i == 0 ? 2 : 1, i == 0),
                4 * base << layer);
    }
  }
}

ConvNorm efficient_layer(const LayerScope& at, int inputs, int outputs, Filter filter,
                         Activation activation) {
  return {at / "0", at / "1", inputs, outputs, filter, activation, 1e-3F};
}

Block squeeze_excite(const LayerScope& at, int width, int squeezed) {
  const auto dense = [](const LayerScope& layer, int inputs, int outputs, Activation activation) {
    const Tensor* weight = layer.filters(inputs, outputs, 1);
    const Tensor* bias = layer.weight("bias", {outputs}, {0, 0});
    return [=](Pass& pass, const Tensor& x) {
      return normalise(pass, linear(pass, x, *weight), {.shift = *bias, .activation = activation});
    };
  };
  const auto squeeze = dense(at / "fc1", width, squeezed, swish);
  const auto excite = dense(at / "fc2", squeezed, width, sigmoid);
  return [=](Pass& pass, const Images& x) {
    return gate_channels(pass, x, excite(pass, squeeze(pass, mean_over_pixels(pass, x))));
  };
}

struct Stage {
  bool fused;  ///< Fused-MBConv: one 3x3 convolution replaces the expansion and the depthwise one.
  int expansion;
  int stride;
  int outputs;
  int blocks;
};

Images run_blocks(std::span<const Block> blocks, Pass& pass, Images x) {
  for (const Block& block : blocks) x = block(pass, x);
  return x;
}

Block inverted_residual(const LayerScope& at, const Stage& stage, int inputs, float drop_rate) {
  const int wide = inputs * stage.expansion;
  const Filter spatial{3, stage.stride, !stage.fused};
  std::vector<Block> body;
  const auto next = [&] { return at / std::to_string(body.size()); };
  if (!stage.fused) {
    body.emplace_back(efficient_layer(next(), inputs, wide, {1}, swish));
    body.emplace_back(efficient_layer(next(), wide, wide, spatial, swish));
    body.push_back(squeeze_excite(next(), wide, inputs / 4));
  } else if (stage.expansion > 1) {
    body.emplace_back(efficient_layer(next(), inputs, wide, spatial, swish));
  }
  const bool activated = stage.expansion == 1;
  const bool skips = stage.stride == 1 && inputs == stage.outputs;
  const ConvNorm last =
      efficient_layer(skips ? next().ending_a_branch() : next(), wide, stage.outputs,
                      activated ? spatial : Filter(), activated ? swish : none);
  return [=](Pass& pass, const Images& x) {
    const Images hidden = run_blocks(body, pass, x);
    if (!skips) return last(pass, hidden);
    if (!activated && (!pass.training() || drop_rate == 0)) return last(pass, hidden, x.pixels);
    const Tensor branch = stochastic_depth(pass, last(pass, hidden).pixels, x.count(), drop_rate);
    return x.with(add(pass, x.pixels, branch));
  };
}

void declare_efficientnet(TrunkBuilder& trunk, const Settings& settings) {
  const auto scaled = [factor = settings[kImageWidth]](int channels) {
    return 8 * std::max(1, static_cast<int>(std::lround(channels * factor / 8)));
  };
  std::array<Stage, 6> stages{{{true, 1, 1, 24, 2},
                               {true, 4, 2, 48, 4},
                               {true, 4, 2, 64, 4},
                               {false, 4, 2, 128, 6},
                               {false, 6, 1, 160, 9},
                               {false, 6, 2, 256, 15}}};
  int total = 0;
  for (Stage& stage : stages) {
    stage.outputs = scaled(stage.outputs);
    total += stage.blocks = repeats(settings, stage.blocks);
  }
  const double final_drop_rate = settings[kStochasticDepth];
  trunk.add(efficient_layer(trunk.next() / "features.0", 3, scaled(24), {3, 2}, swish), scaled(24));
  int index = 0;
  for (std::size_t s = 0; s < stages.size(); ++s) {
    Stage& stage = stages[s];
    for (int i = 0; i < stage.blocks; ++i, ++index, stage.stride = 1) {
      const LayerScope at = trunk.next(index == total - 1) / "features" / std::to_string(s + 1) /
                            std::to_string(i) / "block";
      const auto drop_rate = static_cast<float>(final_drop_rate * index / total);
      trunk.add(inverted_residual(at, stage, trunk.width, drop_rate), stage.outputs);
    }
  }
  trunk.add(efficient_layer(trunk.next() / "features.7", trunk.width, scaled(1280), {1}, swish),
            scaled(1280));
}

}  // namespace

SettingSpecs Backbone::setting_specs(Kind kind) {
  if (kind == Kind::resnet50) return {"Image backbone", {kImageWidth, kImageDepth}};
  return {"Image backbone", {kImageWidth, kImageDepth, kStochasticDepth}};
}

Backbone::Backbone(const Scope& scope, Kind kind, const Settings& settings, Frozen frozen) {
  TrunkBuilder trunk{scope, frozen != Frozen::nothing};
  (kind == Kind::resnet50 ? declare_resnet : declare_efficientnet)(trunk, settings);
  const auto first_trained = trunk.blocks.begin() + static_cast<std::ptrdiff_t>(trunk.frozen);
  frozen_.assign(trunk.blocks.begin(), first_trained);
  trained_.assign(first_trained, trunk.blocks.end());
  features_ = trunk.width;
}

Tensor Backbone::operator()(Pass& pass, const Tensor& pixels, std::int64_t count) const {
  const auto side = static_cast<std::int32_t>(std::lround(std::sqrt(pixels.rows() / count)));
  Pass inference(pass.engine());
  return mean_over_pixels(
      pass, run_blocks(trained_, pass, run_blocks(frozen_, inference, {pixels, side, side})));
}

}  // namespace pith::nets
