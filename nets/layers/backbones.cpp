// Builds ResNet from basic or bottleneck blocks, and EfficientNetV2-S from MBConv and Fused-MBConv
// blocks. A block is a lambda that holds its layers.
#include <pith/nets/layers/backbones.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <mutex>
#include <span>
#include <string>
#include <utility>

#include <pith/datasets/core/digest.hpp>
#include <pith/nets/engine/functions.hpp>
#include <pith/nets/engine/normalise.hpp>
#include <pith/nets/layers/pixel_format.hpp>
#include <pith/nets/layers/state_dict.hpp>

namespace pith::nets {
namespace {

using enum Activation;
using Block = Backbone::Block;
using Step = Backbone::Step;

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

/// Collects a backbone's steps in order. The first `frozen` of them are frozen.
struct TrunkBuilder {
  Scope scope;
  Frozen freezing;
  std::vector<Step> steps = {};
  std::size_t frozen = 0;
  int width = 3;

  /// The scope of the next block, which may be the `last` one before the top.
  LayerScope next(bool last = false) {
    if (last && freezing == Frozen::all_but_last_block) freezing = Frozen::nothing;
    if (freezing != Frozen::nothing) ++frozen;
    return {scope, freezing != Frozen::nothing};
  }

  void add(Block block, int outputs) {
    steps.push_back({std::move(block), outputs});
    width = outputs;
  }
};

int repeats(const Settings& settings, int published) {
  return static_cast<int>(std::ceil(published * settings[kImageDepth]));
}

/// A ResNet block's shortcut. It is a projection only where the shape changes.
Block shortcut(const LayerScope& at, int inputs, int outputs, int stride) {
  if (inputs == outputs && stride == 1) return [](Pass& /*pass*/, const Images& x) { return x; };
  return ConvNorm(at / "downsample.0", at / "downsample.1", inputs, outputs, {1, stride}, none);
}

Block basic_block(const LayerScope& at, int inputs, int width, int stride) {
  const ConvNorm first(at / "conv1", at / "bn1", inputs, width, {3, stride}, relu);
  const ConvNorm second(at / "conv2", at.ending_a_branch() / "bn2", width, width, {3}, relu);
  const Block skip = shortcut(at, inputs, width, stride);
  return [=](Pass& pass, const Images& x) {
    const Images hidden = first(pass, x);
    return second(pass, hidden, skip(pass, x).pixels);
  };
}

Block bottleneck(const LayerScope& at, int inputs, int width, int stride) {
  const ConvNorm narrow(at / "conv1", at / "bn1", inputs, width, {1}, relu);
  const ConvNorm mix(at / "conv2", at / "bn2", width, width, {3, stride}, relu);
  const ConvNorm widen(at / "conv3", at.ending_a_branch() / "bn3", width, 4 * width, {1}, relu);
  const Block skip = shortcut(at, inputs, 4 * width, stride);
  return [=](Pass& pass, const Images& x) {
    const Images hidden = mix(pass, narrow(pass, x));
    return widen(pass, hidden, skip(pass, x).pixels);
  };
}

void declare_resnet(TrunkBuilder& trunk, const Settings& settings, int pooled_stages) {
  const auto base = static_cast<int>(std::lround(64 * settings[kImageWidth]));
  const LayerScope top = trunk.next();
  const ConvNorm stem(top / "conv1", top / "bn1", 3, base, {7, 2}, relu);
  trunk.add(
      [=](Pass& pass, const Images& x) {
        return max_pool(pass, stem(pass, x), {3, 2});
      },
      base);
  const int layers = settings[kResNetLayers];
  const auto blocks = layers == 18 ? std::array{2, 2, 2, 2} : std::array{3, 4, 6, 3};
  const int stages = pooled_stages > 0 ? pooled_stages : 4;
  for (int stage = 0; stage < stages; ++stage) {
    const int count = repeats(settings, blocks[stage]);
    const int width = base << stage;
    for (int i = 0; i < count; ++i) {
      const LayerScope at = trunk.next(stage == stages - 1 && i == count - 1) /
                            ("layer" + std::to_string(stage + 1)) / std::to_string(i);
      const int stride = stage > 0 && i == 0 ? 2 : 1;
      if (layers < 50) {
        trunk.add(basic_block(at, trunk.width, width, stride), width);
      } else {
        trunk.add(bottleneck(at, trunk.width, width, stride), 4 * width);
      }
    }
    trunk.steps.back().pooled = pooled_stages > 0;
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

/// What flows through a backbone: the latest images, and the features that are pooled so far.
struct Flow {
  Images images;
  Tensor pooled = {};
};

Tensor joined(Pass& pass, const Tensor& first, const Tensor& second) {
  return first.value.empty() ? second : concat(pass, first, second);
}

Flow run_steps(std::span<const Step> steps, Pass& pass, Flow flow) {
  for (const Step& step : steps) {
    flow.images = step.block(pass, flow.images);
    if (step.pooled) flow.pooled = joined(pass, flow.pooled, mean_over_pixels(pass, flow.images));
  }
  return flow;
}

Images as_squares(const Tensor& pixels, std::int64_t count) {
  const auto side = static_cast<std::int32_t>(std::lround(std::sqrt(pixels.rows() / count)));
  return {pixels, side, side};
}

int pooled_width(std::span<const Step> steps) {
  int width = 0;
  for (const Step& step : steps) width += step.pooled ? step.width : 0;
  return width;
}

/// A backbone with its own weights, which runs its frozen layers for any thread.
class FrozenCopy {
 public:
  FrozenCopy(const Context& like, const std::function<Backbone(Weights&)>& declare,
             const Arrays& state)
      : context_({.backend = like.backend(),
                  .threads = 1,
                  .stream = like.stream(),
                  .device = like.device()}),
        engine_(context_),
        backbone_(declare(weights_)) {
    weights_.load(engine_, state);
  }

  /// Host threads run side by side, each in its own context. They take turns on a GPU.
  std::vector<float> run(const Context& context, const std::vector<float>& pixels,
                         std::int64_t count) {
    const auto run_in = [&](Engine& on) {
      return on.download(backbone_.frozen_features(on, {on.upload(pixels, 3)}, count).value);
    };
    if (context_.backend() != Backend::cuda) {
      Context in_float32({.backend = context.backend(), .threads = context.threads()});
      Engine engine(in_float32);
      return run_in(engine);
    }
    const std::lock_guard lock(mutex_);
    return run_in(engine_);
  }

 private:
  Context context_;
  Engine engine_;
  Weights weights_;
  Backbone backbone_;
  std::mutex mutex_;
};

}  // namespace

Frozen frozen_part(const Settings& settings, Pretrained pretrained) {
  const Frozen wanted = settings[kImageFrozen];
  return pretrained == Pretrained::yes ? wanted : Frozen::nothing;
}

SettingSpecs Backbone::setting_specs(Kind kind) {
  if (kind == Kind::resnet) return {"Image backbone", {kResNetLayers, kImageWidth, kImageDepth}};
  return {"Image backbone",
          {defines_input(kEfficientNetOrigin), kImageWidth, kImageDepth, kStochasticDepth}};
}

Backbone::Backbone(const Scope& scope, Kind kind, const Settings& settings, Frozen frozen,
                   int pooled_stages)
    : kind_(kind), settings_(settings), frozen_(frozen), pooled_stages_(pooled_stages) {
  TrunkBuilder trunk{scope, frozen};
  if (kind == Kind::resnet) {
    declare_resnet(trunk, settings, pooled_stages);
  } else {
    declare_efficientnet(trunk, settings);
  }
  trunk.steps.back().pooled = true;
  const auto first_trained = trunk.steps.begin() + static_cast<std::ptrdiff_t>(trunk.frozen);
  frozen_steps_.assign(trunk.steps.begin(), first_trained);
  trained_steps_.assign(first_trained, trunk.steps.end());
  features_ = pooled_width(trunk.steps);
}

Tensor Backbone::operator()(Pass& pass, const Tensor& pixels, std::int64_t count) const {
  Pass inference(pass.engine());
  return run_steps(trained_steps_, pass,
                   run_steps(frozen_steps_, inference, {as_squares(pixels, count)}))
      .pooled;
}

// A row holds the features that are pooled so far, and then the image that the next block reads.
Tensor Backbone::frozen_features(Engine& engine, const Tensor& pixels, std::int64_t count) const {
  Pass pass(engine);
  const Flow flow = run_steps(frozen_steps_, pass, {as_squares(pixels, count)});
  if (trained_steps_.empty()) return flow.pooled;
  return joined(pass, flow.pooled, reshape(pass, flow.images.pixels, count));
}

Tensor Backbone::operator()(Pass& pass, const Batch& batch, const std::string& input,
                            std::int64_t count) const {
  if (!batch.tensors.contains(frozen_name(input))) return (*this)(pass, batch.at(input), count);
  const Tensor& rows = batch.at(frozen_name(input));
  if (trained_steps_.empty()) return rows;
  const int pooled = pooled_width(frozen_steps_);
  const Tensor images = slice_columns(pass, rows, pooled, rows.columns() - pooled);
  const std::int64_t pixels = images.value.size() / frozen_steps_.back().width;
  Flow flow{as_squares(reshape(pass, images, pixels), count)};
  if (pooled > 0) flow.pooled = slice_columns(pass, rows, 0, pooled);
  return run_steps(trained_steps_, pass, std::move(flow)).pooled;
}

Network::ImagePart Backbone::part(std::string prefix, std::string input) const {
  const auto declare = [kind = kind_, settings = settings_, frozen = frozen_,
                        stages = pooled_stages_](Weights& weights) {
    return Backbone(weights, kind, settings, frozen, stages);
  };
  const auto convert = [kind = kind_, settings = settings_,
                        stages = pooled_stages_](const Arrays& state) {
    Arrays all = from_state_dict(kind, settings, state);
    for (int stage = 4; stages > 0 && stage > stages; --stage) {
      all.extract("layer" + std::to_string(stage) + ".");
    }
    return all;
  };
  Network::ImagePart part{std::move(prefix), convert, std::move(input)};
  if (frozen_ == Frozen::nothing) return part;
  Digest layout;
  layout.add(frozen_steps_.size()).add(pooled_stages_);
  layout.add(static_cast<std::uint64_t>(pixel_format_of(settings_)));
  part.frozen_layers = [=](const Context& like, const Arrays& state) {
    Digest digest = layout;
    for (const auto& [name, array] : state.all()) digest.add(name).add(array.bytes);
    const auto copy = std::make_shared<FrozenCopy>(like, declare, state);
    return FrozenLayers{std::bind_front(&FrozenCopy::run, copy), digest.value()};
  };
  return part;
}

}  // namespace pith::nets
