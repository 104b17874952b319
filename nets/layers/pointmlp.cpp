// PointMLP's stages. The layers that are linear act on the points, before edges are gathered.
#include <pith/nets/layers/pointmlp.hpp>

#include <algorithm>
#include <string>
#include <utility>

#include <fmt/core.h>

#include <pith/nets/engine/edge_deviation.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {
namespace {

using enum Activation;

constexpr int kMaxStages = 8;

// clang-format off
constexpr NumberListSetting<int> kWidths{"widths", kMaxStages + 1, {1, 4096}, "64,128,256,512,1024",
    "Width of the embedding, and then of each stage"};
constexpr NumberListSetting<int> kBlocks{"blocks", kMaxStages, {1, 8}, "2,2,2,2",
    "For each stage, the residual blocks before pooling over the neighbours, and as many after"};
constexpr NumberSetting<int> kBottleneck{"bottleneck", {1, 64}, "1",
    "A residual block's width divided by its hidden width"};
constexpr NumberSetting<int> kNeighbours{"neighbours", {1, 256}, "24",
    "Nearest neighbours of each centre"};
// clang-format on

}  // namespace

PointMlpTrunk::EdgeBlock::EdgeBlock(const Scope& scope, int width, int hidden)
    : first_(scope / "first", width, hidden, relu),
      second_(scope / "second" / "linear", hidden, width, Bias::without),
      norm_(scope / "second" / "norm", width, relu) {}

Normalisation PointMlpTrunk::EdgeBlock::norm_with_residual(const Tensor& edges) const {
  Normalisation options = norm_.with(edges);
  options.recompute_residual = true;
  return options;
}

Tensor PointMlpTrunk::EdgeBlock::operator()(Pass& pass, Tensor edges) const {
  edges = recompute_once(std::move(edges));
  Tensor product = second_(pass, first_(pass, edges));
  return normalise(pass, std::move(product), norm_with_residual(edges));
}

Tensor PointMlpTrunk::EdgeBlock::pooled(Pass& pass, Tensor edges, int group) const {
  edges = recompute_once(std::move(edges));
  Tensor product = second_(pass, first_(pass, edges));
  return normalise_and_pool(pass, std::move(product), group, norm_with_residual(edges)).maximum;
}

PointMlpTrunk::Stage::Stage(const Scope& scope, int inputs, int width, int hidden, int blocks)
    : alpha_(scope.parameter("alpha", {inputs}, {1, 0})),
      beta_(scope.parameter("beta", {inputs}, {0, 0})),
      offset_weight_(
          scope.parameter("transfer.offset", {width, inputs}, UniformInit::for_fan_in(2 * inputs))),
      centre_weight_(
          scope.parameter("transfer.centre", {width, inputs}, UniformInit::for_fan_in(2 * inputs))),
      norm_(scope / "transfer" / "norm", width, relu) {
  for (int i = 0; i < blocks; ++i) {
    before_.emplace_back(scope / "before" / std::to_string(i), width, hidden);
    after_.emplace_back(scope / "after" / std::to_string(i), width, hidden, relu);
  }
}

// An edge's A (alpha (f_j - f_i) / sigma + beta) + B f_i is P_j + (B f_i - P_i) + A beta, where
// P = A (alpha f / sigma). So the products are over the points, and not over 12 copies of each.
Tensor PointMlpTrunk::Stage::transfer(Pass& pass, const Tensor& features,
                                      const Patches& patches) const {
  const Tensor scaled =
      divide_by_edge_deviation(pass, features, patches.centres, patches.neighbours);
  const Tensor points = linear(pass, normalise(pass, scaled, {.gain = *alpha_}), *offset_weight_);
  const Tensor own = linear(pass, gather(pass, features, patches.centres), *centre_weight_);
  const Tensor centres = add(pass, own, gather(pass, points, patches.centres), -1);
  Normalisation options = norm_.with();
  options.bias = linear(pass, *beta_, *offset_weight_);
  return normalise(pass, {points, centres, patches.neighbours}, options);
}

Tensor PointMlpTrunk::Stage::operator()(Pass& pass, const Tensor& features,
                                        const Patches& patches) const {
  Tensor x = transfer(pass, features, patches);
  for (std::size_t i = 0; i + 1 < before_.size(); ++i) x = before_[i](pass, std::move(x));
  x = before_.back().pooled(pass, std::move(x), patches.size());
  for (const ResidualMlp& block : after_) x = block(pass, x);
  return x;
}

SettingSpecs PointMlpTrunk::setting_specs() {
  return {"Network", {kStageSampler, kWidths, kBlocks, kBottleneck, kNeighbours, kPooling}};
}

PointMlpTrunk::PointMlpTrunk(const Scope& scope, const Settings& settings, int points, int channels)
    : widths_(settings[kWidths]),
      sampler_(settings, kStageSampler),
      neighbours_(settings[kNeighbours]),
      pooling_(settings[kPooling]),
      embedding_(scope / "embedding", channels, widths_.front(), relu) {
  const std::vector<int> blocks = settings[kBlocks];
  const int count = static_cast<int>(blocks.size());
  if (std::ssize(widths_) != count + 1) {
    detail::reject(fmt::format(
        "the setting blocks gives {} stages, so widths needs {} numbers: the embedding's first",
        count, count + 1));
  }
  const int least = std::max(neighbours_, 2) << (count - 1);
  if (points < least) {
    detail::reject(fmt::format("the setting points is {}; {} stages of {} neighbours need {}",
                               points, count, neighbours_, least));
  }
  const int bottleneck = settings[kBottleneck];
  for (int i = 0; i < count; ++i) {
    stages_.emplace_back(scope / "stages" / std::to_string(i), widths_[i], widths_[i + 1],
                         std::max(widths_[i + 1] / bottleneck, 1), blocks[i]);
  }
}

Tensor PointMlpTrunk::operator()(Pass& pass, const Batch& batch) const {
  Positions positions{batch.size, batch.at("positions").value};
  Tensor x = embedding_(pass, batch.at("features"));
  for (const Stage& stage : stages_) {
    x = stage(pass, x,
              downsample(pass.engine(), positions, sampler_, positions.points() / 2, neighbours_));
  }
  return global_pool(pass, x, batch.size, pooling_);
}

}  // namespace pith::nets
