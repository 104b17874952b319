// Point Transformer (Zhao et al. 2021, doi:10.1109/ICCV48922.2021.01595): vector attention over
// each point's nearest neighbours, between downsampling stages. See docs/models/transformers.md.
#include <algorithm>
#include <string>
#include <vector>

#include <pith/nets/layers/abstraction.hpp>
#include <pith/nets/layers/vector_attention.hpp>
#include <pith/nets/models/point_presets.hpp>

namespace pith::nets {
namespace {

// clang-format off
constexpr NumberSetting<int> kStages{"stages", {1, 8}, "4",
    "Stages, each of which keeps a quarter of the points and doubles the width"};
constexpr NumberSetting<int> kWidth{"width", {1, 4096}, "32",
    "Width before the first stage. The last stage may have up to 8,192."};
constexpr NumberSetting<int> kAttentionWidth{"attention_width", {1, 4096}, "512",
    "Width of the queries, keys and values"};
constexpr NumberSetting<int> kNeighbours{"neighbours", {1, 256}, "16",
    "Nearest neighbours that a point attends to"};
constexpr NumberSetting<int> kTransformerHeadWidth{"head_width", {4, 4096}, "256",
    "Width of the head's first hidden layer. The second has a quarter of it."};
// clang-format on

/// A linear layer and a ReLU.
Tensor linear_relu(Pass& pass, const Linear& layer, const Tensor& x) {
  return normalise(pass, linear(pass, x, layer.weight()),
                   {.shift = layer.bias(), .activation = Activation::relu});
}

struct Sizes {
  explicit Sizes(const Settings& settings)
      : stages(settings[kStages]),
        width(settings[kWidth.at_most(8192 >> stages)]),
        attention(settings[kAttentionWidth]),
        neighbours(settings[kNeighbours]),
        head(settings[kTransformerHeadWidth]) {}

  int stages;
  int width;
  int attention;
  int neighbours;
  int head;
};

class PointTransformer : public Network {
 public:
  PointTransformer(const Settings& settings, const PointInput& input, int classes)
      : sizes_(settings),
        sampler_(settings, kStageSampler),
        stem_first_(Scope(weights) / "stem" / "first", input.channels(), sizes_.width),
        stem_second_(Scope(weights) / "stem" / "second", sizes_.width, sizes_.width),
        head_first_(Scope(weights) / "head" / "first", sizes_.width << sizes_.stages, sizes_.head),
        head_second_(Scope(weights) / "head" / "second", sizes_.head, sizes_.head / 4),
        logits_(Scope(weights) / "head" / "logits", sizes_.head / 4, classes),
        dropout_(settings[kHeadDropout]) {
    for (int i = 0; i <= sizes_.stages; ++i) {
      const int width = sizes_.width << i;
      blocks_.emplace_back(Scope(weights) / "blocks" / std::to_string(i), width, sizes_.attention);
      if (i == sizes_.stages) break;
      transitions_down_.emplace_back(Scope(weights) / "downs" / std::to_string(i), width,
                                     PatchOptions{{2 * width, 2 * width}});
    }
  }

  Tensor logits(Pass& pass, const Batch& batch) const override {
    Positions positions{batch.size, batch.at("positions").value};
    const auto neighbours = [&] { return std::min(sizes_.neighbours, positions.points()); };
    const auto attend = [&](const VectorAttention& block, const Tensor& x) {
      return block(pass, positions.xyz, x,
                   nearest_rows(pass.engine(), positions.xyz, batch.size, neighbours()));
    };
    Tensor x = attend(blocks_[0],
                      stem_second_(pass, linear_relu(pass, stem_first_, batch.at("features"))));
    for (int i = 0; i < sizes_.stages; ++i) {
      const Positions before = positions;
      const Patches patches = downsample(pass.engine(), positions, sampler_,
                                         std::max(positions.points() / 4, 1), neighbours());
      x = attend(blocks_[i + 1], transitions_down_[i](pass, before, x, patches));
    }
    const Tensor mean =
        slice_columns(pass, mean_and_max_over_points(pass, x, batch.size), 0, x.columns());
    x = dropout(pass, linear_relu(pass, head_first_, mean), dropout_);
    return logits_(pass, dropout(pass, linear_relu(pass, head_second_, x), dropout_));
  }

 private:
  Sizes sizes_;
  Sampler sampler_;
  Linear stem_first_;
  Linear stem_second_;
  std::vector<VectorAttention> blocks_;
  std::vector<PatchAbstraction> transitions_down_;
  Linear head_first_;
  Linear head_second_;
  Linear logits_;
  float dropout_;
};

}  // namespace

Architecture point_transformer() {
  const SettingSpecs specs("Network", {kStageSampler, kStages, kWidth, kAttentionWidth, kNeighbours,
                                       kTransformerHeadWidth, kHeadDropout});
  // clang-format off
  const Presets presets{
      // setting          paper    fast  miniature
      {"points",          "-",     "-",  "32"},
      {"stages",          "-",     "2",  "1"},
      {"width",           "-",     "-",  "8"},
      {"attention_width", "-",     "32", "8"},
      {"neighbours",      "-",     "12", "6"},
      {"dropout",         "0"},
      {"epochs",          "200"},
      {"batch",           "16"},
      {"optimiser",       "adam"},
      {"weight_decay",    "1e-4"},
      {"schedule",        "steps"},
      {"step_epochs",     "50"},
      {"step_factor",     "0.3"},
  };
  // clang-format on
  return point_architecture<PointTransformer>(
      "point-transformer", "Point Transformer: vector attention on points", specs, presets);
}

}  // namespace pith::nets
