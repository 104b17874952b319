// PointNet++ (Qi et al. 2017, doi:10.48550/arXiv.1706.02413), with single-scale grouping (SSG: one
// ball around each centre) or multi-scale grouping (MSG: three). See docs/models/baselines.md.
#include <algorithm>
#include <vector>

#include <pith/nets/layers/abstraction.hpp>
#include <pith/nets/models/point_presets.hpp>

namespace pith::nets {
namespace {

// clang-format off
constexpr NumberSetting<float> kBallRadius{"ball_radius", {0.001, 1000}, "0.2",
    "Scales every ball query radius; 0.2 gives the published ones. In the frame's units."};
constexpr NumberSetting<int> kNeighbours{"neighbours", {2, 64}, "32",
    "Scales the points in every ball; 32 gives the published counts"};
constexpr NumberSetting<int> kWidth{"width", {2, 512}, "64",
    "Scales every layer before the head; 64 gives the published widths"};
constexpr NumberListSetting<float> kDropouts{"dropout", 2, {0, 0.95}, "0.4",
    "Dropout after the head's two hidden layers: one rate for both, or one for each"};
// clang-format on

/// One ball around each centre, and the MLP on its points.
struct Scale {
  Ball ball;
  std::vector<int> widths;
};

/// The scales of the two stages, at the published size.
struct Plan {
  std::vector<Scale> first;
  std::vector<Scale> second;
};

Plan single_scale() {
  return {.first = {{.ball = {0.2F, 32}, .widths = {64, 64, 128}}},
          .second = {{.ball = {0.4F, 64}, .widths = {128, 128, 256}}}};
}

Plan multi_scale() {
  return {.first = {{.ball = {0.1F, 16}, .widths = {32, 32, 64}},
                    {.ball = {0.2F, 32}, .widths = {64, 64, 128}},
                    {.ball = {0.4F, 128}, .widths = {64, 96, 128}}},
          .second = {{.ball = {0.2F, 32}, .widths = {64, 64, 128}},
                     {.ball = {0.4F, 64}, .widths = {128, 128, 256}},
                     {.ball = {0.8F, 128}, .widths = {128, 128, 256}}}};
}

std::vector<int> resized(std::vector<int> widths, const Settings& settings) {
  for (int& width : widths) width = width * settings[kWidth] / 64;
  return widths;
}

Ball resized(Ball ball, const Settings& settings) {
  return {ball.radius / 0.2F * settings[kBallRadius], ball.k * settings[kNeighbours] / 32};
}

/// A set abstraction level. It keeps one point in `stride`, and concatenates its scales' features.
class Stage {
 public:
  Stage(const Scope& scope, int inputs, int stride, const std::vector<Scale>& scales,
        const Settings& settings)
      : stride_(stride) {
    for (const Scale& scale : scales) {
      const PatchOptions options{resized(scale.widths, settings)};
      branches_.emplace_back(scope / std::to_string(balls_.size()), inputs, options);
      balls_.push_back(resized(scale.ball, settings));
      width_ += options.widths.back();
    }
  }

  [[nodiscard]] int width() const { return width_; }

  /// Leaves only the centres in `positions`.
  Tensor operator()(Pass& pass, Positions& positions, const Tensor& features,
                    const Sampler& sampler) const {
    const Positions all = positions;
    const std::vector<Patches> patches =
        downsample(pass.engine(), positions, sampler, std::max(1, all.points() / stride_), balls_,
                   BallSelection::first);
    Tensor joined = branches_[0](pass, all, features, patches[0]);
    for (std::size_t i = 1; i < branches_.size(); ++i) {
      joined = concat(pass, joined, branches_[i](pass, all, features, patches[i]));
    }
    return joined;
  }

 private:
  int stride_;
  int width_ = 0;
  std::vector<Ball> balls_;
  std::vector<PatchAbstraction> branches_;
};

template <Plan (*plan)()>
class PointNet2 : public Network {
 public:
  PointNet2(const Settings& settings, const PointInput& input, int classes)
      : sampler_(settings, kStageSampler),
        first_(Scope(weights) / "first", input.channels() - 3, 2, plan().first, settings),
        second_(Scope(weights) / "second", first_.width(), 4, plan().second, settings),
        whole_(Scope(weights) / "whole", second_.width(), resized({256, 512, 1024}, settings),
               Bias::with),
        head_(Scope(weights) / "head", resized(std::vector{1024}, settings)[0],
              settings[kHeadWidth], classes, Activation::relu, hidden_layers(settings)) {}

  Tensor logits(Pass& pass, const Batch& batch) const override {
    Positions positions{batch.size, batch.at("positions").value};
    // The stages see x, y and z only as offsets.
    const Tensor& channels = batch.at("features");
    Tensor features;
    if (channels.columns() > 3) features = slice_columns(pass, channels, 3, channels.columns() - 3);
    features = first_(pass, positions, features, sampler_);
    features = second_(pass, positions, features, sampler_);
    return head_(pass, whole_(pass, positions, features));
  }

 private:
  static ClassifierHead::Layers hidden_layers(const Settings& settings) {
    const std::vector<float> rates = settings[kDropouts];
    return {{{rates.front(), Bias::with}, {rates.back(), Bias::with}}};
  }

  Sampler sampler_;
  Stage first_;
  Stage second_;
  CloudAbstraction whole_;
  ClassifierHead head_;
};

template <Plan (*plan)()>
Architecture variant(const char* name, const char* summary, const Presets& own) {
  const SettingSpecs specs(
      "Network", {kStageSampler, kWidth, kBallRadius, kNeighbours, kHeadWidth, kDropouts});
  // clang-format off
  const Presets presets{
      // setting       paper    fast  miniature
      {"width",        "-",     "-",  "4"},
      {"ball_radius",  "-",     "2",  "3"},
      {"neighbours",   "-",     "-",  "4"},
      {"epochs",       "200"},
      {"batch",        "24"},
      {"optimiser",    "adam"},
      {"weight_decay", "1e-4"},
      {"schedule",     "steps"},
      {"step_epochs",  "20"},
      {"step_factor",  "0.7"},
  };
  // clang-format on
  return point_architecture<PointNet2<plan>>(name, summary, specs, presets.with(own));
}

}  // namespace

Architecture pointnet2_ssg() {
  // clang-format off
  const Presets presets{
      // setting     paper  fast
      {"width",      "-",   "32"},
      {"neighbours", "-",   "16"},
  };
  // clang-format on
  return variant<single_scale>("pointnet2-ssg", "PointNet++ with single-scale grouping, on points",
                               presets);
}

Architecture pointnet2_msg() {
  // clang-format off
  const Presets presets{
      // setting     paper      fast
      {"width",      "-",       "16"},
      {"neighbours", "-",       "8"},
      {"dropout",    "0.4,0.5"},
  };
  // clang-format on
  return variant<multi_scale>("pointnet2-msg", "PointNet++ with multi-scale grouping, on points",
                              presets);
}

}  // namespace pith::nets
