/// PointMLP without its head: an embedding, and stages of a geometric affine module and residual
/// MLPs. The models `pointmlp`, `pointmlp-elite` and `tscmdl` share it.
#pragma once

#include <vector>

#include <pith/nets/engine/batch.hpp>
#include <pith/nets/layers/dense.hpp>
#include <pith/nets/layers/global_pool.hpp>
#include <pith/nets/layers/patches.hpp>

namespace pith::nets {

class PointMlpTrunk {
 public:
  static SettingSpecs setting_specs();

  /// @param points, channels  The size of each cloud of a batch, and the width of its features.
  PointMlpTrunk(const Scope& scope, const Settings& settings, int points, int channels);

  [[nodiscard]] int features() const { return pooled_width(pooling_, widths_.back()); }

  /// [batch.size, features()]
  Tensor operator()(Pass& pass, const Batch& batch) const;

 private:
  /// A residual block on every edge. To save memory, the backward pass recomputes its input.
  class EdgeBlock {
   public:
    EdgeBlock(const Scope& scope, int width, int hidden);

    Tensor operator()(Pass& pass, Tensor edges) const;
    /// The same, followed by the maximum over each `group` consecutive rows.
    Tensor pooled(Pass& pass, Tensor edges, int group) const;

   private:
    [[nodiscard]] Normalisation norm_with_residual(const Tensor& edges) const;

    Dense first_;
    Linear second_;
    BatchNorm norm_;
  };

  class Stage {
   public:
    Stage(const Scope& scope, int inputs, int width, int hidden, int blocks);

    Tensor operator()(Pass& pass, const Tensor& features, const Patches& patches) const;

   private:
    /// The geometric affine step, and the dense layer after it.
    Tensor transfer(Pass& pass, const Tensor& features, const Patches& patches) const;

    const Tensor* alpha_;
    const Tensor* beta_;
    const Tensor* offset_weight_;
    const Tensor* centre_weight_;
    BatchNorm norm_;
    std::vector<EdgeBlock> before_;   ///< Before the maximum over the neighbours.
    std::vector<ResidualMlp> after_;  ///< After that maximum.
  };

  std::vector<int> widths_;  ///< Of the embedding, and then of each stage.
  Sampler sampler_;
  int neighbours_;
  Pooling pooling_;
  Dense embedding_;
  std::vector<Stage> stages_;
};

}  // namespace pith::nets
