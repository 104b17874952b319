// PointConT, and TreeConT: the same network with Tree-FPS and four more input channels. Each stage
// joins a max-pooled MLP branch with attention inside clusters of similar tokens. See
// docs/models/treecont.md.
#include <algorithm>
#include <vector>

#include <fmt/core.h>

#include <pith/nets/layers/attention.hpp>
#include <pith/nets/layers/edge.hpp>
#include <pith/nets/layers/global_pool.hpp>
#include <pith/nets/layers/patches.hpp>
#include <pith/nets/models/point_presets.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {
namespace {

using enum Activation;

// clang-format off
constexpr NumberSetting<int> kStages{"stages", {1, 8}, "5",
    "Stages, each of which halves the points and doubles the width"};
constexpr NumberSetting<int> kWidth{"width", {1, 4096}, "64",
    "Width of the first stage. The last stage may have up to 4,096."};
constexpr NumberSetting<int> kNeighbours{"neighbours", {1, 256}, "16",
    "Nearest neighbours of each centre"};
constexpr NumberSetting<int> kCluster{"cluster", {1, kMaxAttentionCluster}, "16",
    "Tokens in a cluster of attention. points must be this times a power of two."};
constexpr NumberSetting<int> kHeads{"heads", {1, 64}, "4",
    "Attention heads. They must divide the width."};
// clang-format on

/// The paper's high-frequency branch (maximum, then an MLP) and low-frequency branch (mean, then
/// attention) over each patch's edges, fused by a dense layer.
class InceptionStage {
 public:
  InceptionStage(const Scope& scope, int inputs, int width, const AttentionOptions& attention)
      : edge_in_(scope / "edge_in", inputs, width, relu, Bias::with),
        edge_out_(scope / "edge_out", width, width, relu, Bias::with),
        high_(scope / "high", width, width, leaky_relu),
        low_(scope / "low", width, attention),
        fuse_(scope / "fuse", 2 * width, width, leaky_relu) {}

  Tensor operator()(Pass& pass, const Tensor& features, const Patches& patches) const {
    const Pooled edges = edge_out_.pooled(pass, edge_in_(pass, features, patches), patches.size());
    const Tensor high = high_(pass, edges.maximum);
    const Tensor low = low_(pass, edges.mean);
    return fuse_(pass, concat(pass, high, low));
  }

 private:
  EdgeLayer edge_in_;
  Dense edge_out_;
  ResidualMlp high_;
  ClusterAttention low_;
  Dense fuse_;
};

class PointConT : public Network {
 public:
  PointConT(const Settings& settings, const PointInput& input, int classes)
      : sampler_(settings, kStageSampler),
        neighbours_(settings[kNeighbours]),
        pooling_(settings[kPooling]),
        stages_(make_stages(settings, input)),
        head_(Scope(weights) / "head", pooled_width(pooling_, width_), settings[kHeadWidth],
              classes, leaky_relu, settings[kHeadDropout]) {}

  Tensor logits(Pass& pass, const Batch& batch) const override {
    Positions positions{batch.size, batch.at("positions").value};
    Tensor features = batch.at("features");
    for (const InceptionStage& stage : stages_) {
      const Patches patches =
          downsample(pass.engine(), positions, sampler_, positions.points() / 2, neighbours_);
      features = stage(pass, features, patches);
    }
    return head_(pass, global_pool(pass, features, batch.size, pooling_));
  }

 private:
  /// Each stage halves the points and doubles the width.
  std::vector<InceptionStage> make_stages(const Settings& settings, const PointInput& input) {
    const int count = settings[kStages];
    const int cluster = settings[kCluster.at_most(input.points())];
    const int least = std::max(cluster << count, neighbours_ << (count - 1));
    if (input.points() < least || input.points() % (cluster << count) != 0) {
      detail::reject(fmt::format(
          "the setting points is {}; {} stages need {} times a power of two, and at least {}",
          input.points(), count, cluster, least));
    }
    std::vector<InceptionStage> stages;
    for (int i = 0; i < count; ++i) {
      const int inputs = i == 0 ? input.channels() : width_;
      width_ = settings[kWidth.at_most(8192 >> count)] << i;
      const AttentionOptions attention{input.points() >> (i + 1), cluster, settings[kHeads]};
      stages.emplace_back(Scope(weights) / "stages" / std::to_string(i), inputs, width_, attention);
    }
    return stages;
  }

  Sampler sampler_;
  int neighbours_;
  Pooling pooling_;
  int width_ = 0;  ///< Of the last stage.
  std::vector<InceptionStage> stages_;
  ClassifierHead head_;
};

Architecture variant(const char* name, const char* summary, const Presets& own) {
  const SettingSpecs specs("Network", {kStageSampler, kStages, kWidth, kNeighbours, kCluster,
                                       kHeads, kPooling, kHeadWidth, kHeadDropout});
  // clang-format off
  const Presets presets{
      // setting       paper   fast            miniature
      {"points",       "4096"},
      {"channel_gain", "0.25"},
      {"stages",       "-",    "3",            "2"},
      {"width",        "-",    "32",           "8"},
      {"neighbours",   "-",    "-",            "6"},
      {"heads",        "-",    "2"},
      {"pooling",      "-",    "mean-and-max"},
      {"epochs",       "300"},
      {"batch",        "64"},
      {"weight_decay", "0.01"},
      {"clip",         "1"},
      {"rate",         "1e-4"},
      {"smoothing",    "0.2"},
  };
  // clang-format on
  return point_architecture<PointConT>(name, summary, specs, presets.with(own));
}

}  // namespace

Architecture pointcont() {
  return variant("pointcont", "PointConT: attention inside clusters of similar points", {});
}

Architecture treecont() {
  // clang-format off
  const Presets presets{
      // setting        paper       fast
      {"input_sampler", "tree-fps"},
      {"sampler",       "tree-fps"},
      {"channels",      "xyz,intensity,descriptors",
                                    "xyz,intensity,profile,descriptors,verticality,density"},
  };
  // clang-format on
  return variant("treecont",
                 "TreeConT: PointConT with Tree-FPS, on points with intensity and descriptors",
                 presets);
}

}  // namespace pith::nets
