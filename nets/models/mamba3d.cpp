// Mamba3D (Han et al. 2024, doi:10.1145/3664647.3681173): each patch of points becomes a token, and
// blocks of local pooling and two selective scans mix the tokens. See docs/models/transformers.md.
#include <algorithm>
#include <string>
#include <vector>

#include <pith/nets/engine/edge_deviation.hpp>
#include <pith/nets/engine/groups.hpp>
#include <pith/nets/engine/images.hpp>
#include <pith/nets/layers/mamba.hpp>
#include <pith/nets/layers/patches.hpp>
#include <pith/nets/models/point_presets.hpp>

namespace pith::nets {
namespace {

using enum Activation;

// clang-format off
constexpr NumberSetting<int> kPatches{"patches", {1, 65536}, "128",
    "Patches of a tree, each of which becomes a token; at most points"};
constexpr NumberSetting<int> kNeighbours{"neighbours", {1, 256}, "32",
    "Points in a patch; at most points"};
constexpr NumberSetting<int> kPatchNeighbours{"patch_neighbours", {1, 256}, "4",
    "Nearest patches in local norm pooling; at most patches"};
constexpr NumberSetting<int> kEncoderWidth{"encoder_width", {1, 1024}, "128",
    "Width of the first layer of the patch encoder and of the position embedding"};
constexpr NumberSetting<int> kWidth{"width", {1, 4096}, "384",
    "Width of a token"};
constexpr NumberSetting<int> kBlocks{"blocks", {1, 64}, "12",
    "Mamba blocks"};
constexpr NumberSetting<double> kStochasticDepth{"stochastic_depth", {0, 0.95}, "0.1",
    "The last block's drop-path rate. It rises linearly from 0 in the first."};
constexpr NumberSetting<int> kMambaHeadWidth{"head_width", {1, 4096}, "256",
    "Width of the head's two hidden layers"};
// clang-format on

Linear mamba_linear(const Scope& scope, int inputs, int outputs) {
  return {scope, inputs, outputs, Bias::with, kMambaInit};
}

/// A small PointNet that turns each patch into a token.
class PatchEncoder {
 public:
  PatchEncoder(const Scope& scope, int inputs, int hidden, int width)
      : first_(scope / "first", inputs, hidden, relu, Bias::with),
        second_(mamba_linear(scope / "second", hidden, 2 * hidden)),
        patch_weight_(scope.parameter("third.patch", {4 * hidden, 2 * hidden}, kMambaInit)),
        point_weight_(scope.parameter("third.point", {4 * hidden, 2 * hidden}, kMambaInit)),
        norm_(scope / "third" / "norm", 4 * hidden, relu,
              scope.parameter("third.bias", {4 * hidden}, {})),
        fourth_(mamba_linear(scope / "fourth", 4 * hidden, width)) {}

  /// The third layer's input is [the patch's maximum, the point]. The first half of its weight is
  /// applied once for each patch, and the second half is multiplied into the layer before. That
  /// leaves a quarter of the work.
  Tensor operator()(Pass& pass, const Tensor& points, std::int32_t patch) const {
    const auto maximum = [&](const Linear& layer, const Tensor& x) {
      return normalise_and_pool(pass, linear(pass, x, layer.weight()), patch,
                                {.shift = layer.bias()})
          .maximum;
    };
    const Tensor hidden = first_(pass, points);
    const Tensor shared = linear(pass, maximum(second_, hidden), *patch_weight_,
                                 linear(pass, second_.bias(), *point_weight_));
    const Tensor own = matmul(pass, *point_weight_, second_.weight());
    return maximum(fourth_, normalise(pass, add_to_groups(pass, linear(pass, hidden, own), shared),
                                      norm_.with()));
  }

 private:
  Dense first_;
  Linear second_;
  const Tensor* patch_weight_;
  const Tensor* point_weight_;
  BatchNorm norm_;
  Linear fourth_;
};

/// The paper's local norm pooling: mixes each patch's token with the tokens of the nearest patches.
class LocalPooling {
 public:
  LocalPooling(const Scope& scope, int width)
      : offset_gain_(scope.parameter("offset.weight", {width}, {1, 0})),
        offset_shift_(scope.parameter("offset.bias", {width}, {})),
        centre_gain_(scope.parameter("centre.weight", {width}, {1, 0})),
        centre_shift_(scope.parameter("centre.bias", {width}, {})),
        norm_(scope / "norm", 2 * width),
        out_(mamba_linear(scope / "out", 2 * width, width)) {}

  Tensor operator()(Pass& pass, const Tensor& x, const PointIndices& nearby) const {
    const Tensor scaled = divide_by_edge_deviation(pass, x, {}, nearby);
    const Tensor edges = normalise(pass, {scaled, negate(pass, scaled), nearby},
                                   {.gain = *offset_gain_, .shift = *offset_shift_});
    const Tensor offsets = softmax_sum(pass, edges, 1, nearby, edges);
    // An edge's other half is the centre's token. It is the same for all neighbours, so pooling
    // leaves it unchanged.
    const Tensor centres = normalise(pass, x, {.gain = *centre_gain_, .shift = *centre_shift_});
    const Tensor joined = norm_(pass, concat(pass, offsets, centres));
    return normalise(pass, linear(pass, joined, out_.weight()),
                     {.shift = out_.bias(), .activation = swish});
  }

 private:
  const Tensor* offset_gain_;
  const Tensor* offset_shift_;
  const Tensor* centre_gain_;
  const Tensor* centre_shift_;
  LayerNorm norm_;
  Linear out_;
};

/// Each tree's sequence is its class token, and then its patches.
struct Sequences {
  static Sequences split(Pass& pass, const Tensor& tokens, std::int64_t trees) {
    const std::int64_t width = tokens.columns();
    const Tensor flat = reshape(pass, tokens, trees);
    const Tensor rest = slice_columns(pass, flat, width, flat.columns() - width);
    return {slice_columns(pass, flat, 0, width), reshape(pass, rest, tokens.rows() - trees)};
  }

  [[nodiscard]] Tensor joined(Pass& pass) const {
    const Tensor flat = concat(pass, classes, reshape(pass, patches, classes.rows()));
    return reshape(pass, flat, classes.rows() + patches.rows());
  }

  Tensor classes;
  Tensor patches;
};

class Block {
 public:
  Block(const Scope& scope, int width, float drop_rate)
      : local_norm_(scope / "local_norm", width),
        local_(scope / "local", width),
        mixer_norm_(scope / "mixer_norm", width),
        mixer_(scope / "mixer", width),
        drop_rate_(drop_rate) {}

  Tensor operator()(Pass& pass, Tensor x, const PointIndices& nearby) const {
    const std::int64_t trees = nearby.clouds;
    Sequences local = Sequences::split(pass, local_norm_(pass, x), trees);
    local.patches = local_(pass, local.patches, nearby);
    x = add(pass, x, stochastic_depth(pass, local.joined(pass), trees, drop_rate_));
    const Tensor mixed = mixer_(pass, mixer_norm_(pass, x), nearby.points + 1);
    return add(pass, x, stochastic_depth(pass, mixed, trees, drop_rate_));
  }

 private:
  LayerNorm local_norm_;
  LocalPooling local_;
  LayerNorm mixer_norm_;
  MambaMixer mixer_;
  float drop_rate_;
};

struct Sizes {
  Sizes(const Settings& settings, int points)
      : patches(settings[kPatches.at_most(points)]),
        neighbours(settings[kNeighbours.at_most(points)]),
        patch_neighbours(settings[kPatchNeighbours.at_most(patches)]),
        encoder(settings[kEncoderWidth]),
        width(settings[kWidth]),
        head(settings[kMambaHeadWidth]) {}

  int patches;
  int neighbours;
  int patch_neighbours;
  int encoder;
  int width;
  int head;
};

class Mamba3D : public Network {
 public:
  Mamba3D(const Settings& settings, const PointInput& input, int classes)
      : sizes_(settings, input.points()),
        sampler_(settings, kStageSampler),
        encoder_(Scope(weights) / "encoder", input.channels(), sizes_.encoder, sizes_.width),
        position_first_(mamba_linear(Scope(weights) / "place" / "first", 3, sizes_.encoder)),
        position_second_(
            mamba_linear(Scope(weights) / "place" / "second", sizes_.encoder, sizes_.width)),
        class_token_(Scope(weights).parameter("class_token", {sizes_.width}, kMambaInit)),
        class_position_(Scope(weights).parameter("class_place", {sizes_.width}, kMambaInit)),
        norm_(Scope(weights) / "norm", sizes_.width),
        head_first_(Scope(weights) / "head" / "first", 2 * sizes_.width, sizes_.head, relu,
                    Bias::with),
        head_second_(Scope(weights) / "head" / "second", sizes_.head, sizes_.head, relu,
                     Bias::with),
        logits_(mamba_linear(Scope(weights) / "head" / "logits", sizes_.head, classes)),
        dropout_(settings[kHeadDropout]) {
    const int count = settings[kBlocks];
    const double last_rate = settings[kStochasticDepth];
    for (int i = 0; i < count; ++i) {
      blocks_.emplace_back(Scope(weights) / "blocks" / std::to_string(i), sizes_.width,
                           static_cast<float>(last_rate * i / std::max(count - 1, 1)));
    }
  }

  Tensor logits(Pass& pass, const Batch& batch) const override {
    Positions centres{batch.size, batch.at("positions").value};
    const Patches patches =
        downsample(pass.engine(), centres, sampler_, sizes_.patches, sizes_.neighbours);
    const PointIndices nearby =
        nearest_rows(pass.engine(), centres.xyz, batch.size, sizes_.patch_neighbours);
    const auto prepend = [&](const Tensor* first, const Tensor& rest) {
      const Tensor zeros{pass.engine().filled(batch.size, sizes_.width, 0)};
      return Sequences{add_to_groups(pass, zeros, *first), rest}.joined(pass);
    };
    const Tensor positions = prepend(class_position_, embed_positions(pass, batch, patches));
    Tensor x = prepend(class_token_,
                       encoder_(pass, patch_points(pass, batch, patches, centres), patches.size()));
    for (const Block& block : blocks_) x = block(pass, add(pass, x, positions), nearby);

    const Sequences last = Sequences::split(pass, norm_(pass, x), batch.size);
    const Tensor both = mean_and_max_over_points(pass, last.patches, batch.size);
    const Tensor pooled = add(pass, slice_columns(pass, both, 0, sizes_.width),
                              slice_columns(pass, both, sizes_.width, sizes_.width));
    x = dropout(pass, head_first_(pass, concat(pass, last.classes, pooled)), dropout_);
    return logits_(pass, dropout(pass, head_second_(pass, x), dropout_));
  }

 private:
  /// For each point of each patch: its offset from the centre, and then its other channels.
  static Tensor patch_points(Pass& pass, const Batch& batch, const Patches& patches,
                             const Positions& centres) {
    Tensor offsets =
        as_coordinates(add_to_groups(pass, gather(pass, batch.at("positions"), patches.neighbours),
                                     negate(pass, {centres.xyz})));
    const Tensor& features = batch.at("features");
    if (features.columns() == 3) return offsets;
    const Tensor others = slice_columns(pass, features, 3, features.columns() - 3);
    return concat(pass, offsets, gather(pass, others, patches.neighbours));
  }

  /// The position embedding. It takes the standardised coordinates, whose scale is the same in any
  /// frame.
  Tensor embed_positions(Pass& pass, const Batch& batch, const Patches& patches) const {
    const Tensor xyz =
        slice_columns(pass, gather(pass, batch.at("features"), patches.centres), 0, 3);
    return position_second_(pass,
                            normalise(pass, position_first_(pass, xyz), {.activation = swish}));
  }

  Sizes sizes_;
  Sampler sampler_;
  PatchEncoder encoder_;
  Linear position_first_;
  Linear position_second_;
  const Tensor* class_token_;
  const Tensor* class_position_;
  std::vector<Block> blocks_;
  LayerNorm norm_;
  Dense head_first_;
  Dense head_second_;
  Linear logits_;
  float dropout_;
};

}  // namespace

Architecture mamba3d() {
  const SettingSpecs specs(
      "Network", {kStageSampler, kPatches, kNeighbours, kPatchNeighbours, kEncoderWidth, kWidth,
                  kBlocks, kStochasticDepth, kMambaHeadWidth, kHeadDropout});
  // clang-format off
  const Presets presets{
      // setting        paper   fast  miniature
      {"patches",       "-",    "48", "12"},
      {"neighbours",    "-",    "16", "6"},
      {"encoder_width", "-",    "16", "4"},
      {"width",         "-",    "48", "8"},
      {"blocks",        "-",    "2"},
      {"epochs",        "300"},
      {"weight_decay",  "0.05"},
      {"clip",          "10"},
      {"rate",          "5e-4"},
      {"warm_up",       "10"},
  };
  // clang-format on
  return point_architecture<Mamba3D>("mamba3d", "Mamba3D: a state space model on patches of points",
                                     specs, presets);
}

}  // namespace pith::nets
