// PointNeXt-S (Qian et al. 2022, doi:10.48550/arXiv.2206.04670): PointNet++ with residual set
// abstraction stages. See docs/models/baselines.md.
#include <algorithm>
#include <vector>

#include <pith/nets/layers/abstraction.hpp>
#include <pith/nets/models/point_presets.hpp>

namespace pith::nets {
namespace {

using enum Activation;

// clang-format off
constexpr NumberSetting<int> kStages{"stages", {1, 8}, "4",
    "Stages, each of which halves the points and doubles the width"};
constexpr NumberSetting<int> kWidth{"width", {1, 4096}, "32",
    "Width before the first stage. The last stage may have up to 8,192."};
constexpr NumberSetting<double> kBallRadius{"ball_radius", {0.001, 1000}, "0.15",
    "The first stage's ball query radius, in the frame's units. It grows by half in each stage."};
constexpr NumberSetting<int> kNeighbours{"neighbours", {1, 256}, "32",
    "Points in a ball"};
// clang-format on

/// A set abstraction with a shortcut. It halves the points and doubles the width.
class ResidualStage {
 public:
  ResidualStage(const Scope& scope, int inputs, Ball ball)
      : ball_(ball),
        patch_(scope / "patch", inputs, {{inputs, 2 * inputs}, Bias::without, ball.radius, none}),
        shortcut_(scope / "shortcut", inputs, 2 * inputs) {}

  /// Leaves only the centres in `positions`.
  Tensor operator()(Pass& pass, Positions& positions, const Tensor& features,
                    const Sampler& sampler) const {
    const Positions all = positions;
    const Patches patches =
        downsample(pass.engine(), positions, sampler, std::max(1, all.points() / 2), {ball_},
                   BallSelection::first)[0];
    const Tensor own = shortcut_(pass, gather(pass, features, patches.centres));
    return normalise(pass, patch_(pass, all, features, patches),
                     {.residual = own, .activation = relu});
  }

 private:
  Ball ball_;
  PatchAbstraction patch_;
  Linear shortcut_;
};

class PointNeXt : public Network {
 public:
  PointNeXt(const Settings& settings, const PointInput& input, int classes)
      : sampler_(settings, kStageSampler),
        width_(settings[kWidth.at_most(8192 >> settings[kStages])]),
        stem_(Scope(weights) / "stem", input.channels(), width_),
        stages_(make_stages(settings)),
        whole_(Scope(weights) / "whole", width_, {width_, width_}, Bias::without),
        head_(Scope(weights) / "head", width_, settings[kHeadWidth], classes, relu,
              settings[kHeadDropout]) {}

  Tensor logits(Pass& pass, const Batch& batch) const override {
    Positions positions{batch.size, batch.at("positions").value};
    Tensor features = stem_(pass, batch.at("features"));
    for (const ResidualStage& stage : stages_)
      features = stage(pass, positions, features, sampler_);
    return head_(pass, whole_(pass, positions, features));
  }

 private:
  std::vector<ResidualStage> make_stages(const Settings& settings) {
    double radius = settings[kBallRadius];
    std::vector<ResidualStage> stages;
    for (int i = 0; i < settings[kStages]; ++i, width_ *= 2, radius *= 1.5) {
      const Ball ball{static_cast<float>(radius), settings[kNeighbours]};
      stages.emplace_back(Scope(weights) / "stages" / std::to_string(i), width_, ball);
    }
    return stages;
  }

  Sampler sampler_;
  int width_;  ///< make_stages() raises it from the stem's width to the last stage's.
  Linear stem_;
  std::vector<ResidualStage> stages_;
  CloudAbstraction whole_;
  ClassifierHead head_;
};

}  // namespace

Architecture pointnext_s() {
  const SettingSpecs specs("Network", {kStageSampler, kStages, kWidth, kBallRadius, kNeighbours,
                                       kHeadWidth, kHeadDropout});
  // clang-format off
  const Presets presets{
      // setting       paper   fast  miniature
      {"stages",       "-",    "-",  "2"},
      {"width",        "-",    "16", "4"},
      {"ball_radius",  "-",    "2",  "3"},
      {"neighbours",   "-",    "16", "6"},
      {"epochs",       "250"},
      {"weight_decay", "0.05"},
      {"clip",         "10"},
      {"rate",         "2e-3"},
      {"final_rate",   "1e-4"},
      {"smoothing",    "0.3"},
  };
  // clang-format on
  return point_architecture<PointNeXt>(
      "pointnext-s", "PointNeXt-S: a residual PointNet++ on points", specs, presets);
}

}  // namespace pith::nets
