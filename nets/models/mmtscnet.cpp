// MMTSCNet: a tree's points, two images of it and its metrics, each through a branch of its own,
// weighed tree by tree. docs/models/mmtscnet.md has the tables and our reading of the paper.
#include <algorithm>
#include <array>
#include <optional>
#include <string>
#include <vector>

#include <pith/nets/engine/weighting.hpp>
#include <pith/nets/inputs/features.hpp>
#include <pith/nets/inputs/points.hpp>
#include <pith/nets/inputs/voxel_images.hpp>
#include <pith/nets/layers/backbones.hpp>
#include <pith/nets/layers/dense.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/nets/training/augmentation.hpp>

namespace pith::nets {
namespace {

enum BranchName { points, front, top, metrics };
const std::vector<std::string_view> kBranchNames{"points", "front", "top", "metrics"};

constexpr auto kImageKind = Backbone::Kind::efficientnetv2_s;
constexpr int kPaperFeatures = 50;  // Sizes the network until features have been selected.
constexpr float kFocalAlpha = 0.25F;

Tensor times(Pass& pass, const Tensor& x, float factor) {
  return weigh(pass, x, {pass.engine().filled(1, 1, factor)});
}

Tensor joined(Pass& pass, const std::vector<Tensor>& parts) {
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
        skips_(shortcut == Shortcut::with),
        regularisers_(regularisers) {
    if (skips_ && inputs != outputs) projection_.emplace(scope / "shortcut", inputs, outputs);
  }

  Tensor operator()(Pass& pass, const Tensor& x) const {
    const auto [rate, l1, l2] = regularisers_;
    penalise(pass, linear_.weight(), static_cast<float>(l1), static_cast<float>(l2));
    Tensor y = dropout(pass, norm_(pass, linear_(pass, x)), static_cast<float>(rate));
    if (!skips_) return y;
    return add(pass, y, projection_ ? (*projection_)(pass, x) : x);
  }

 private:
  Linear linear_;
  LayerNorm norm_;
  std::optional<Linear> projection_;
  bool skips_;
  Regularisers regularisers_;
};

/// Blocks, one after another.
class Stack {
 public:
  Stack(Scope scope, int inputs) : scope_(std::move(scope)), width_(inputs) {}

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

/// From a batch to a row of `width` values for each tree.
struct Branch {
  std::string name;
  int width;
  std::function<Tensor(Pass&, const Batch&)> run;
};

Branch point_branch(const Scope& scope, const Settings& settings, int channels) {
  const int width = settings.integer("point_width", 1, 1024);
  const int neighbours =
      settings.integer("neighbours", 1, std::min(256, settings.integer("points", 1, 65536)));
  std::vector<Ball> balls;
  std::vector<Linear> filters;
  for (const double radius : settings.reals("ball_radii", 8, 1e-4, 100)) {
    filters.emplace_back(scope / "scales" / std::to_string(balls.size()), channels, width);
    balls.push_back({static_cast<float>(radius), neighbours});
  }
  const double p = settings.real("point_layer_dropout", 0, 0.95);
  const double r = settings.real("point_penalty", 0, 1);
  Stack blocks(scope / "blocks", width * static_cast<int>(balls.size()));
  blocks.add(width, Shortcut::with, {p, r, r});
  for (int i = 1; i < settings.integer("point_depth", 1, 8); ++i) {
    blocks.add(2 * width, Shortcut::without, {p, r * (i - 0.5), r * i});
  }
  return {"points", 2 * blocks.width(), [=](Pass& pass, const Batch& batch) {
            const Positions positions{batch.size, batch.at("positions").value};
            const std::vector<Picks> groups =
                ball_neighbours(pass.engine(), positions, positions, balls, BallSelection::nearest);
            const Tensor& features = batch.at("features");
            const Tensor minus_xyz = times(pass, slice_columns(pass, features, 0, 3), -1);
            std::vector<Tensor> scales;
            for (std::size_t s = 0; s < filters.size(); ++s) {
              // The filters are linear, so they act on points and centres, and no edge is stored.
              const Tensor centres =
                  linear(pass, minus_xyz, slice_columns(pass, filters[s].weight(), 0, 3));
              const RowSource edges(filters[s](pass, features), centres, groups[s]);
              scales.push_back(normalise_and_pool(pass, edges, neighbours, {}).maximum);
            }
            return mean_and_max_over_points(pass, blocks(pass, joined(pass, scales)), batch.size);
          }};
}

Branch image_branch(Network& network, const std::string& name, const Settings& settings,
                    Pretrained pretrained) {
  const Scope scope = Scope(network.weights) / name;
  const bool frozen = settings.choice<bool>("image_frozen", {"no", "yes"});
  const Backbone trunk(scope / "trunk", kImageKind, settings,
                       frozen && pretrained == Pretrained::yes
                           ? Backbone::Frozen::all_but_last_block
                           : Backbone::Frozen::nothing);
  network.backbones.push_back({name + ".trunk.", [settings](const Arrays& state) {
                                 return Backbone::from_torchvision(kImageKind, settings, state);
                               }});
  const LayerNorm norm(scope / "norm", trunk.features());
  const auto p = static_cast<float>(settings.real("image_dropout", 0, 0.95));
  return {name, trunk.features(), [=](Pass& pass, const Batch& batch) {
            return dropout(pass, norm(pass, trunk(pass, batch.at(name), batch.size)), p);
          }};
}

Branch metrics_branch(const Scope& scope, const Settings& settings, int features) {
  const int width = settings.integer("metrics_width", 16, 4096);
  const double p = settings.real("metrics_dropout", 0, 0.95);
  const double r = settings.real("metrics_penalty", 0, 1);
  Stack blocks(scope, features > 0 ? features : kPaperFeatures);
  blocks.add(width, Shortcut::with, {p, r / 16, r / 8});
  blocks.add(width / 2, Shortcut::with, {p / 2, r / 8, r / 4});
  blocks.add(width / 4, Shortcut::with, {p / 4, r / 4, r / 2});
  blocks.add(width / 8, Shortcut::without, {p / 8, r / 2, r});
  return {"metrics", blocks.width(),
          [=](Pass& pass, const Batch& batch) { return blocks(pass, batch.at("metrics")); }};
}

/// Dynamic Modality Scaling: from all the branches' values, a weight for each branch.
class Scaling {
 public:
  Scaling(const Scope& scope, int inputs, int width, int branches, float penalty)
      : hidden_(scope / "hidden", inputs, width),
        scores_(scope / "scores", width + inputs, branches),
        penalty_(penalty) {}

  /// [trees, branches]. Each row sums to 1.
  Tensor operator()(Pass& pass, const std::vector<Tensor>& branches) const {
    const Tensor all = joined(pass, branches);
    penalise(pass, hidden_.weight(), penalty_ / 1.5F, penalty_);
    const Tensor hidden = normalise(pass, hidden_(pass, all), {.activation = Activation::swish});
    return times(pass, softmax_weights(pass, scores_(pass, concat(pass, hidden, all))),
                 1 / static_cast<float>(branches.size()));
  }

 private:
  Linear hidden_;
  Linear scores_;
  float penalty_;
};

/// Null for a branch that is switched off.
struct Inputs {
  std::shared_ptr<PointInput> points;
  std::shared_ptr<FeatureInput> metrics;
};

class MmtscNet : public Network {
 public:
  MmtscNet(const Settings& settings, const Inputs& inputs, int classes, Pretrained pretrained)
      : branches_(make_branches(settings, inputs, pretrained)),
        head_(make_head(settings)),
        logits_(Scope(weights) / "logits", head_.width(), classes) {}

  Tensor logits(Pass& pass, const Batch& batch) const override {
    std::vector<Tensor> parts = run_branches(pass, batch);
    if (scaling_) {
      const Tensor w = (*scaling_)(pass, parts);
      const Tensor factors = add(pass, w, weigh(pass, w, w));
      for (std::int64_t m = 0; m < std::ssize(parts); ++m) {
        parts[m] = weigh(pass, parts[m], slice_columns(pass, factors, m, 1));
      }
    }
    for (std::size_t m = 0; m < parts.size(); ++m) parts[m] = projections_[m](pass, parts[m]);
    return logits_(pass, head_(pass, joined(pass, parts)));
  }

  Tensor losses(Pass& pass, const Batch& batch, const Indices& labels,
                const LossOptions& options) const override {
    return times(pass, Network::losses(pass, batch, labels, options), kFocalAlpha);
  }

  /// For a batch of one tree.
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
    const std::vector<bool> has = settings.subset("branches", kBranchNames);
    const Scope scope(weights);
    std::vector<Branch> all;
    if (has[points])
      all.push_back(point_branch(scope / "points", settings, inputs.points->channels()));
    if (has[front]) all.push_back(image_branch(*this, "front", settings, pretrained));
    if (has[top]) all.push_back(image_branch(*this, "top", settings, pretrained));
    if (has[metrics])
      all.push_back(metrics_branch(scope / "metrics", settings, inputs.metrics->width()));
    return all;
  }

  /// The scaling and the projections, and then the residual blocks, which it returns.
  Stack make_head(const Settings& settings) {
    const Scope scope(weights);
    const int count = static_cast<int>(branches_.size());
    const int projection = settings.integer("projection_width", 1, 4096);
    const double p = settings.real("dropout", 0, 0.95);
    const double r = settings.real("head_penalty", 0, 1);
    int total = 0;
    for (const Branch& branch : branches_) {
      projections_.emplace_back(scope / "projections" / branch.name, branch.width, projection);
      total += branch.width;
    }
    if (settings.choice<bool>("scaling", {"no", "yes"})) {
      scaling_.emplace(scope / "scaling", total, projection, count, static_cast<float>(r));
    }
    Stack head(scope / "head", count * projection);
    for (int i = 1; i <= settings.integer("head_depth", 1, 8); ++i) {
      const int u = std::max(16, (settings.integer("head_width", 16, 4096) >> i) / 8 * 8);
      const double l2 = r * (1 + u / 512.0);
      head.add(u, Shortcut::with, {std::min(p * (1 + u / 256.0), 0.95), l2 / 1.5, l2});
    }
    return head;
  }

  std::vector<Branch> branches_;
  std::optional<Scaling> scaling_;
  std::vector<Linear> projections_;
  Stack head_;
  Linear logits_;
};

/// A view only draws and shuffles the points. To turn them would set them against the other inputs.
class UnturnedPoints : public PointInput {
 public:
  /// PointInput's, less those that only change a view.
  static Settings defaults() {
    const Settings all = PointInput::defaults();
    Settings some;
    for (const auto& [name, value] : all.all()) {
      if (name == "turns" || name == "point_dropout" || name == "point_shift") continue;
      some = some.with({{name.c_str(), value.c_str()}});
    }
    return some;
  }

  explicit UnturnedPoints(const Settings& settings)
      : PointInput(PointInput::defaults().with(settings)) {}

  void add_to(Batch& batch, Engine& engine, std::span<const View> views) const override {
    std::vector<View> unturned;
    for (const View& view : views) unturned.push_back({.tree = view.tree, .seed = view.seed});
    PointInput::add_to(batch, engine, unturned);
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
  const std::vector<bool> has = settings.subset("branches", kBranchNames);
  Inputs inputs;
  std::vector<std::shared_ptr<Input>> all;
  if (has[points]) all.push_back(inputs.points = std::make_shared<UnturnedPoints>(settings));
  if (has[front] || has[top]) {
    const float headroom = 1 + AugmentationOptions(settings).scale_jitter;
    all.push_back(std::make_shared<VoxelImageInput>(settings, headroom));
  }
  if (has[metrics]) {
    // A copy keeps no attribute by which `channel` could divide it.
    all.push_back(inputs.metrics = std::make_shared<FeatureInput>(
                      settings.with({{"channel", ""}, {"channel_files", ""}})));
  }
  return std::make_unique<MmtscModel>(context, settings, all, [=](Pretrained pretrained) {
    return std::make_unique<MmtscNet>(settings, inputs, classes, pretrained);
  });
}

}  // namespace

Architecture mmtscnet() {
  // clang-format off
  const Settings paper{
      {"branches", "points,front,top,metrics"}, {"scaling", "yes"},
      {"points", "2048"}, {"input_sampler", "ngfps"},
      {"ball_radii", "0.055,0.135,0.345,0.525,0.695"}, {"neighbours", "24"},
      {"point_width", "256"}, {"point_depth", "3"}, {"point_layer_dropout", "0.1"}, {"point_penalty", "5e-5"},
      {"image_frozen", "yes"}, {"image_dropout", "0.2"},
      {"features", "mmtscnet"}, {"intensity", "yes"}, {"returns", "no"}, {"waveforms", "auto"},
      {"only", ""}, {"importance", "0.005"}, {"limit", "3"},
      {"metrics_width", "512"}, {"metrics_dropout", "0.25"}, {"metrics_penalty", "1e-4"},
      {"projection_width", "128"}, {"head_width", "512"}, {"head_depth", "4"},
      {"dropout", "0.25"}, {"head_penalty", "1e-4"},
      {"optimiser", "adam"}, {"clip", "0.5"}, {"focus", "2"}, {"batch", "8"},
      {"rate", "1e-5"}, {"schedule", "rise-and-fall"}, {"step_factor", "0.98"}, {"final_rate", "5e-7"},
      {"epochs", "150"}, {"patience", "12"}, {"criterion", "accuracy"}, {"validation", "0.3"}};
  const Settings fast{
      {"points", "256"}, {"kept_points", "2048"}, {"frame", "metres"},
      {"ball_radii", "0.25,0.5,0.75,1,2"}, {"neighbours", "8"}, {"point_width", "16"},
      {"image_size", "48"}, {"image_width", "0.125"}, {"image_depth", "0.1"}, {"stochastic_depth", "0"},
      {"features", "mmtscnet,crown"}, {"importance", "0.001"}, {"metrics_width", "256"},
      {"projection_width", "32"}, {"head_width", "128"}, {"head_depth", "2"}, {"dropout", "0.2"},
      {"copies", "8"}, {"point_jitter", "0.01"}, {"smoothing", "0.1"},
      {"optimiser", "adamw"}, {"weight_decay", "0.1"}, {"batch", "16"},
      {"rate", "2e-3"}, {"schedule", "cosine"}, {"warm_up", "2"}, {"averaging", "3"},
      {"epochs", "20"}, {"patience", "0"}, {"criterion", "loss"}, {"validation", "0.15"}, {"views", "4"}};
  const Settings miniature{
      {"points", "32"}, {"kept_points", "64"}, {"ball_radii", "1,4"}, {"neighbours", "4"},
      {"point_width", "8"}, {"image_size", "34"}, {"image_width", "0.04"},
      {"features", "mmtscnet"}, {"importance", "0.005"}, {"metrics_width", "32"},
      {"projection_width", "8"}, {"head_width", "32"},
      {"copies", "0"}, {"warm_up", "0"}, {"epochs", "4"}, {"batch", "4"}, {"views", "1"}};
  const Settings paper_ranges{
      {"ball_radii", "0.005..0.2,0.05..0.4,0.1..0.75,0.3..0.95,0.6..1.1"}, {"neighbours", "8/16/24/32"},
      {"point_width", "128/256"}, {"point_depth", "2/3"},
      {"point_layer_dropout", "0.05..0.2"}, {"point_penalty", "1e-5..1e-4:log"},
      {"metrics_width", "128/256/512"},
      {"metrics_dropout", "0.2..0.35"}, {"metrics_penalty", "1e-5..2e-3:log"},
      {"projection_width", "64/128/192"}, {"head_width", "128/256/512"}, {"head_depth", "2/3/4"},
      {"dropout", "0.2..0.35"}, {"head_penalty", "1e-5..2e-3:log"},
      {"rate", "1e-5/2.5e-5/5e-5/7.5e-5/1e-4"}};
  const Settings fast_ranges{
      {"ball_radii", "0.1..0.4,0.3..0.7,0.5..1.2,0.8..2.0,1.5..4.0"}, {"neighbours", "8/16"},
      {"point_width", "16/32"}, {"projection_width", "16/32/64"}, {"dropout", "0.05..0.35"},
      {"rate", "5e-4..8e-3:log"}};
  // clang-format on
  const Settings shared = UnturnedPoints::defaults()
                              .with(VoxelImageInput::defaults())
                              .with(Backbone::defaults(kImageKind))
                              .with(AugmentationOptions::defaults())
                              .with(Recipe::defaults());
  return {"mmtscnet", shared.with(paper), fast, make_model, miniature, paper_ranges, fast_ranges};
}

}  // namespace pith::nets
