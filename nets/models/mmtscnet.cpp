// MMTSCNet (Vahrenhold et al., doi:10.3390/rs17071304). Four branches see a tree's points, a front
// image, a top image and hand-made metrics. Dynamic Modality Scaling weights the branches for each
// tree, and a residual head classifies them. See docs/models/mmtscnet.md.
#include <algorithm>
#include <array>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include <pith/nets/engine/losses.hpp>
#include <pith/nets/engine/scale_rows.hpp>
#include <pith/nets/inputs/features.hpp>
#include <pith/nets/inputs/points.hpp>
#include <pith/nets/inputs/voxel_images.hpp>
#include <pith/nets/layers/backbones.hpp>
#include <pith/nets/layers/dense.hpp>
#include <pith/nets/layers/patches.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/nets/training/augmentation.hpp>

namespace pith::nets {
namespace {

enum class BranchName { points, front, top, metrics };

constexpr SettingSpec::Range kDropoutRange{0, 0.95};

// clang-format off
constexpr ChoiceListSetting<BranchName> kBranches{"branches",
    {{"points", BranchName::points}, {"front", BranchName::front}, {"top", BranchName::top},
     {"metrics", BranchName::metrics}}, "points,front,top,metrics",
    "The branches that the network has"};

constexpr NumberListSetting<float> kBallRadii{"ball_radii", 8, {1e-4, 100},
    "0.055,0.135,0.345,0.525,0.695",
    "The point branch's ball query radii, in the frame's units"};
constexpr NumberSetting<int> kNeighbours{"neighbours", {1, 256}, "24",
    "Nearest points taken from each ball; at most points"};
constexpr NumberSetting<int> kPointWidth{"point_width", {1, 1024}, "256",
    "Filters for each radius, and the width of the point branch's first block"};
constexpr NumberSetting<int> kPointDepth{"point_depth", {1, 8}, "3",
    "Blocks in the point branch"};
constexpr NumberSetting<double> kPointLayerDropout{"point_layer_dropout", kDropoutRange, "0.1",
    "Dropout in the point branch's blocks"};
constexpr NumberSetting<double> kPointPenalty{"point_penalty", {0, 1}, "5e-5",
    "The scale of the L1 and L2 penalties in the point branch"};

constexpr NumberSetting<float> kImageDropout{"image_dropout", kDropoutRange, "0.2",
    "Dropout after each image backbone"};

constexpr NumberSetting<int> kMetricsWidth{"metrics_width", {16, 4096}, "512",
    "Width of the metrics branch's first block. It halves from block to block."};
constexpr NumberSetting<double> kMetricsDropout{"metrics_dropout", kDropoutRange, "0.25",
    "Dropout in the metrics branch's first block. It halves from block to block."};
constexpr NumberSetting<double> kMetricsPenalty{"metrics_penalty", {0, 1}, "1e-4",
    "The L2 penalty in the metrics branch's last block. It doubles from block to block."};

constexpr SwitchSetting kScaling{"scaling", "yes",
    "Whether Dynamic Modality Scaling weights the branches for each tree"};
constexpr NumberSetting<int> kProjectionWidth{"projection_width", {1, 4096}, "128",
    "Width that each branch is projected to, and of the scaling's hidden layer"};
constexpr NumberSetting<int> kHeadWidth{"head_width", {16, 4096}, "512",
    "Twice the width of the head's first block. It halves from block to block."};
constexpr NumberSetting<int> kHeadDepth{"head_depth", {1, 8}, "4",
    "Blocks in the head"};
constexpr NumberSetting<double> kHeadDropout{"dropout", kDropoutRange, "0.25",
    "Dropout in the head. A block of width u has 1 + u/256 times as much."};
constexpr NumberSetting<double> kHeadPenalty{"head_penalty", {0, 1}, "1e-4",
    "The L2 penalty in the head. A block of width u has 1 + u/512 times as much."};
// clang-format on

constexpr auto kImageKind = Backbone::Kind::efficientnetv2_s;
constexpr int kPaperFeatures = 50;  // Sizes the network until features have been selected.
constexpr float kFocalAlpha = 0.25F;

Tensor scale(Pass& pass, const Tensor& x, float factor) {
  return scale_rows(pass, x, {pass.engine().filled(1, 1, factor)});
}

Tensor concat_all(Pass& pass, const std::vector<Tensor>& parts) {
  Tensor all = parts.front();
  for (std::size_t i = 1; i < parts.size(); ++i) all = concat(pass, all, parts[i]);
  return all;
}

struct Regularisers {
  double dropout;
  double l1;
  double l2;
};

enum class Shortcut { without, with };

/// A linear layer, a layer norm, Swish and dropout. A shortcut is projected if the width changes.
class Block {
 public:
  Block(const Scope& scope, int inputs, int outputs, Shortcut shortcut, Regularisers regularisers)
      : linear_(scope / "linear", inputs, outputs),
        norm_(scope / "norm", outputs, Activation::swish),
        has_shortcut_(shortcut == Shortcut::with),
        regularisers_(regularisers) {
    if (has_shortcut_ && inputs != outputs)
      projection_.emplace(scope / "shortcut", inputs, outputs);
  }

  Tensor operator()(Pass& pass, const Tensor& x) const {
    const auto [rate, l1, l2] = regularisers_;
    add_weight_penalty(pass, linear_.weight(), static_cast<float>(l1), static_cast<float>(l2));
    Tensor y = dropout(pass, norm_(pass, linear_(pass, x)), static_cast<float>(rate));
    if (!has_shortcut_) return y;
    return add(pass, y, projection_ ? (*projection_)(pass, x) : x);
  }

 private:
  Linear linear_;
  LayerNorm norm_;
  std::optional<Linear> projection_;
  bool has_shortcut_;
  Regularisers regularisers_;
};

/// Blocks that run one after another.
class Sequential {
 public:
  Sequential(Scope scope, int inputs) : scope_(std::move(scope)), width_(inputs) {}

  void add(int outputs, Shortcut shortcut, Regularisers regularisers) {
    blocks_.emplace_back(scope_ / std::to_string(blocks_.size()), width_, outputs, shortcut,
                         regularisers);
    width_ = outputs;
  }

  [[nodiscard]] int width() const { return width_; }

  Tensor operator()(Pass& pass, Tensor x) const {
    for (const Block& block : blocks_) x = block(pass, x);
    return x;
  }

 private:
  Scope scope_;
  int width_;
  std::vector<Block> blocks_;
};

/// One branch: a function from a batch to a row of `width` values for each tree.
struct Branch {
  std::string name;
  int width;
  std::function<Tensor(Pass&, const Batch&)> run;
};

Branch point_branch(const Scope& scope, const Settings& settings, const PointInput& input) {
  const int width = settings[kPointWidth];
  const int neighbours = settings[kNeighbours.at_most(input.points())];
  std::vector<Ball> balls;
  std::vector<Linear> filters;
  for (const float radius : settings[kBallRadii]) {
    filters.emplace_back(scope / "scales" / std::to_string(balls.size()), input.channels(), width);
    balls.push_back({radius, neighbours});
  }
  const double dropout = settings[kPointLayerDropout];
  const double penalty = settings[kPointPenalty];
  Sequential blocks(scope / "blocks", width * static_cast<int>(balls.size()));
  blocks.add(width, Shortcut::with, {.dropout = dropout, .l1 = penalty, .l2 = penalty});
  for (int i = 1; i < settings[kPointDepth]; ++i) {
    blocks.add(2 * width, Shortcut::without,
               {.dropout = dropout, .l1 = penalty * (i - 0.5), .l2 = penalty * i});
  }
  return {"points", 2 * blocks.width(), [=](Pass& pass, const Batch& batch) {
            const Positions positions{batch.size, batch.at("positions").value};
            const std::vector<PointIndices> groups =
                ball_neighbours(pass.engine(), positions, positions, balls, BallSelection::nearest);
            const Tensor& features = batch.at("features");
            const Tensor minus_xyz = negate(pass, slice_columns(pass, features, 0, 3));
            std::vector<Tensor> scales;
            for (std::size_t s = 0; s < filters.size(); ++s) {
              // The filters are linear, so apply them to points and to centres, and store no edges.
              const Tensor centres =
                  linear(pass, minus_xyz, slice_columns(pass, filters[s].weight(), 0, 3));
              const RowSource edges(filters[s](pass, features), centres, groups[s]);
              scales.push_back(normalise_and_pool(pass, edges, neighbours, {}).maximum);
            }
            return mean_and_max_over_points(pass, blocks(pass, concat_all(pass, scales)),
                                            batch.size);
          }};
}

Branch image_branch(Network& network, const std::string& name, const Settings& settings,
                    Pretrained pretrained) {
  const Scope scope = Scope(network.weights) / name;
  const Backbone trunk(scope / "trunk", kImageKind, settings, frozen_part(settings, pretrained));
  network.backbones.push_back(trunk.part(name + ".trunk.", name));
  const LayerNorm norm(scope / "norm", trunk.features());
  const float rate = settings[kImageDropout];
  return {name, trunk.features(), [=](Pass& pass, const Batch& batch) {
            return dropout(pass, norm(pass, trunk(pass, batch, name, batch.size)), rate);
          }};
}

Branch metrics_branch(const Scope& scope, const Settings& settings, int features) {
  const int width = settings[kMetricsWidth];
  const double dropout = settings[kMetricsDropout];
  const double penalty = settings[kMetricsPenalty];
  Sequential blocks(scope, features > 0 ? features : kPaperFeatures);
  blocks.add(width, Shortcut::with, {.dropout = dropout, .l1 = penalty / 16, .l2 = penalty / 8});
  blocks.add(width / 2, Shortcut::with,
             {.dropout = dropout / 2, .l1 = penalty / 8, .l2 = penalty / 4});
  blocks.add(width / 4, Shortcut::with,
             {.dropout = dropout / 4, .l1 = penalty / 4, .l2 = penalty / 2});
  blocks.add(width / 8, Shortcut::without,
             {.dropout = dropout / 8, .l1 = penalty / 2, .l2 = penalty});
  return {"metrics", blocks.width(),
          [=](Pass& pass, const Batch& batch) { return blocks(pass, batch.at("metrics")); }};
}

/// Computes a weight for each branch from the outputs of all branches.
class DynamicModalityScaling {
 public:
  DynamicModalityScaling(const Scope& scope, int inputs, int width, int branches, float penalty)
      : hidden_(scope / "hidden", inputs, width),
        scores_(scope / "scores", width + inputs, branches),
        penalty_(penalty) {}

  /// [trees, branches]. Each row sums to 1.
  Tensor operator()(Pass& pass, const std::vector<Tensor>& branches) const {
    const Tensor all = concat_all(pass, branches);
    add_weight_penalty(pass, hidden_.weight(), penalty_ / 1.5F, penalty_);
    const Tensor hidden = normalise(pass, hidden_(pass, all), {.activation = Activation::swish});
    return scale(pass, softmax_weights(pass, scores_(pass, concat(pass, hidden, all))),
                 1 / static_cast<float>(branches.size()));
  }

 private:
  Linear hidden_;
  Linear scores_;
  float penalty_;
};

/// The inputs that size a branch. One is null if its branch is switched off.
struct Inputs {
  std::shared_ptr<PointInput> points;
  std::shared_ptr<FeatureInput> metrics;
};

class MmtscNet : public Network {
 public:
  MmtscNet(const Settings& settings, const Inputs& inputs, int classes, Pretrained pretrained)
      : branches_(make_branches(settings, inputs, pretrained)),
        head_(make_head(settings)),
        logits_(Scope(weights) / "logits", head_.width(), classes) {
    head_prefixes = {"head.", "logits."};
  }

  Tensor logits(Pass& pass, const Batch& batch) const override {
    std::vector<Tensor> parts = run_branches(pass, batch);
    if (scaling_) {
      const Tensor w = (*scaling_)(pass, parts);
      const Tensor factors = add(pass, w, scale_rows(pass, w, w));
      for (std::int64_t m = 0; m < std::ssize(parts); ++m) {
        parts[m] = scale_rows(pass, parts[m], slice_columns(pass, factors, m, 1));
      }
    }
    for (std::size_t m = 0; m < parts.size(); ++m) parts[m] = projections_[m](pass, parts[m]);
    return logits_(pass, head_(pass, concat_all(pass, parts)));
  }

  Tensor losses(Pass& pass, const Batch& batch, const Indices& labels,
                const LossOptions& options) const override {
    return scale(pass, Network::losses(pass, batch, labels, options), kFocalAlpha);
  }

  /// The branches' weights, for a batch of one tree.
  std::vector<ModalityWeight> modality_weights(Engine& engine, const Batch& batch) const {
    if (!scaling_) return {};
    Pass pass(engine);
    std::vector<ModalityWeight> named;
    for (const float weight : engine.download((*scaling_)(pass, run_branches(pass, batch)).value)) {
      named.push_back({branches_[named.size()].name, weight});
    }
    return named;
  }

 private:
  std::vector<Tensor> run_branches(Pass& pass, const Batch& batch) const {
    std::vector<Tensor> parts;
    parts.reserve(branches_.size());
    for (const Branch& branch : branches_) parts.push_back(branch.run(pass, batch));
    return parts;
  }

  std::vector<Branch> make_branches(const Settings& settings, const Inputs& inputs,
                                    Pretrained pretrained) {
    const std::set<BranchName> names = settings[kBranches];
    const Scope scope(weights);
    std::vector<Branch> all;
    if (names.contains(BranchName::points)) {
      all.push_back(point_branch(scope / "points", settings, *inputs.points));
    }
    if (names.contains(BranchName::front)) {
      all.push_back(image_branch(*this, "front", settings, pretrained));
    }
    if (names.contains(BranchName::top)) {
      all.push_back(image_branch(*this, "top", settings, pretrained));
    }
    if (names.contains(BranchName::metrics)) {
      all.push_back(metrics_branch(scope / "metrics", settings, inputs.metrics->width()));
    }
    return all;
  }

  /// Builds the projections and the scaling, and returns the head's residual blocks.
  Sequential make_head(const Settings& settings) {
    const Scope scope(weights);
    const int count = static_cast<int>(branches_.size());
    const int projection = settings[kProjectionWidth];
    const double dropout = settings[kHeadDropout];
    const double penalty = settings[kHeadPenalty];
    int total = 0;
    for (const Branch& branch : branches_) {
      projections_.emplace_back(scope / "projections" / branch.name, branch.width, projection);
      total += branch.width;
    }
    if (settings[kScaling]) {
      scaling_.emplace(scope / "scaling", total, projection, count, static_cast<float>(penalty));
    }
    Sequential head(scope / "head", count * projection);
    for (int i = 1; i <= settings[kHeadDepth]; ++i) {
      const int width = std::max(16, (settings[kHeadWidth] >> i) / 8 * 8);
      const double l2 = penalty * (1 + width / 512.0);
      head.add(
          width, Shortcut::with,
          {.dropout = std::min(dropout * (1 + width / 256.0), 0.95), .l1 = l2 / 1.5, .l2 = l2});
    }
    return head;
  }

  std::vector<Branch> branches_;
  std::optional<DynamicModalityScaling> scaling_;
  std::vector<Linear> projections_;
  Sequential head_;
  Linear logits_;
};

/// Points whose views are only subsampled and shuffled. Rotated points would no longer match the
/// tree's images.
class UnrotatedPoints : public PointInput {
 public:
  /// PointInput's settings, without those that augment a view.
  static SettingSpecs setting_specs() {
    return PointInput::setting_specs().without({"turns", "point_dropout", "point_shift"});
  }

  explicit UnrotatedPoints(const Settings& settings)
      : PointInput(PointInput::setting_specs().defaults().with(settings)) {}

  void add_to(Batch& batch, Engine& engine, std::span<const View> views) const override {
    std::vector<View> unrotated;
    for (const View& view : views) unrotated.push_back({.tree = view.tree, .seed = view.seed});
    PointInput::add_to(batch, engine, unrotated);
  }
};

class MmtscModel : public AugmentingModel {
 public:
  using AugmentingModel::AugmentingModel;

  std::vector<ModalityWeight> modality_weights(const Arrays& inputs) override {
    const std::array<View, 1> view{{{.tree = &inputs}}};
    return dynamic_cast<MmtscNet&>(network()).modality_weights(engine(), make_batch(view));
  }
};

std::unique_ptr<Model> make_model(Context& context, const Settings& settings, int classes) {
  const std::set<BranchName> names = settings[kBranches];
  Inputs inputs;
  std::vector<std::shared_ptr<Input>> all;
  if (names.contains(BranchName::points)) {
    all.push_back(inputs.points = std::make_shared<UnrotatedPoints>(settings));
  }
  if (names.contains(BranchName::front) || names.contains(BranchName::top)) {
    const float headroom = 1 + AugmentationOptions(settings).scale_jitter;
    all.push_back(std::make_shared<VoxelImageInput>(settings, headroom));
  }
  if (names.contains(BranchName::metrics)) {
    // An augmented copy keeps no attribute that `channel` could name, so both are off.
    all.push_back(inputs.metrics = std::make_shared<FeatureInput>(
                      settings.with({{"channel", ""}, {"channel_files", ""}})));
  }
  return std::make_unique<MmtscModel>(context, settings, all, [=](Pretrained pretrained) {
    return std::make_unique<MmtscNet>(settings, inputs, classes, pretrained);
  });
}

}  // namespace

Architecture mmtscnet() {
  const SettingSpecs own(
      "Network",
      {kBranches, kBallRadii, kNeighbours, kPointWidth, kPointDepth, kPointLayerDropout,
       kPointPenalty, kImageFrozen, kImageDropout, kMetricsWidth, kMetricsDropout, kMetricsPenalty,
       kScaling, kProjectionWidth, kHeadWidth, kHeadDepth, kHeadDropout, kHeadPenalty});
  // clang-format off
  const Presets presets{
      // setting           paper            fast                 miniature
      // The point branch
      {"points",           "2048",          "256",               "32"},
      {"kept_points",      "-",             "2048",              "64"},
      {"input_sampler",    "ngfps"},
      {"frame",            "-",             "metres"},
      {"ball_radii",       "-",             "0.25,0.5,0.75,1,2", "1,4"},
      {"neighbours",       "-",             "8",                 "4"},
      {"point_width",      "-",             "16",                "8"},
      // The image branches
      {"image_size",       "-",             "48",                "34"},
      {"image_width",      "-",             "0.125",             "0.04"},
      {"image_depth",      "-",             "0.1"},
      {"stochastic_depth", "-",             "0"},
      {"image_frozen",     "yes"},
      // The metrics branch
      {"features",         "mmtscnet",      "mmtscnet,crown",    "mmtscnet"},
      {"importance",       "0.005",         "0.001",             "0.005"},
      {"metrics_width",    "-",             "256",               "32"},
      // The head
      {"projection_width", "-",             "32",                "8"},
      {"head_width",       "-",             "128",               "32"},
      {"head_depth",       "-",             "2"},
      {"dropout",          "-",             "0.2"},
      // Training
      {"copies",           "-",             "8",                 "0"},
      {"point_jitter",     "-",             "0.01"},
      {"epochs",           "150",           "20",                "4"},
      {"batch",            "8",             "16",                "4"},
      {"optimiser",        "adam",          "adamw"},
      {"weight_decay",     "-",             "0.1"},
      {"clip",             "0.5"},
      {"schedule",         "rise-and-fall", "cosine"},
      {"rate",             "1e-5",          "2e-3"},
      {"final_rate",       "5e-7"},
      {"step_factor",      "0.98"},
      {"warm_up",          "-",             "2",                 "0"},
      {"focus",            "2"},
      {"smoothing",        "-",             "0.1"},
      {"averaging",        "-",             "3"},
      {"validation",       "0.3",           "0.15"},
      {"criterion",        "accuracy",      "loss"},
      {"patience",         "12",            "0"},
      {"views",            "-",             "4",                 "1"},
  };
  // clang-format on
  const Settings paper_ranges{
      {"ball_radii", "0.005..0.2,0.05..0.4,0.1..0.75,0.3..0.95,0.6..1.1"},
      {"neighbours", "8/16/24/32"},
      {"point_width", "128/256"},
      {"point_depth", "2/3"},
      {"point_layer_dropout", "0.05..0.2"},
      {"point_penalty", "1e-5..1e-4:log"},
      {"metrics_width", "128/256/512"},
      {"metrics_dropout", "0.2..0.35"},
      {"metrics_penalty", "1e-5..2e-3:log"},
      {"projection_width", "64/128/192"},
      {"head_width", "128/256/512"},
      {"head_depth", "2/3/4"},
      {"dropout", "0.2..0.35"},
      {"head_penalty", "1e-5..2e-3:log"},
      {"rate", "1e-5/2.5e-5/5e-5/7.5e-5/1e-4"},
  };
  const Settings fast_ranges{
      {"ball_radii", "0.1..0.4,0.3..0.7,0.5..1.2,0.8..2.0,1.5..4.0"},
      {"neighbours", "8/16"},
      {"point_width", "16/32"},
      {"projection_width", "16/32/64"},
      {"dropout", "0.05..0.35"},
      {"rate", "5e-4..8e-3:log"},
  };
  return {.name = "mmtscnet",
          .summary = "MMTSCNet: points, two images drawn from them, and hand-made features",
          .settings = own.with(UnrotatedPoints::setting_specs())
                          .with(VoxelImageInput::setting_specs())
                          .with(Backbone::setting_specs(kImageKind))
                          .with(FeatureInput::setting_specs().without({"channel", "channel_files"}))
                          .with(AugmentationOptions::setting_specs())
                          .with(Recipe::setting_specs()),
          .presets = presets,
          .make = make_model,
          .paper_ranges = paper_ranges,
          .fast_ranges = fast_ranges};
}

}  // namespace pith::nets
