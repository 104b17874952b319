/// PointNet++'s set abstraction: a shared MLP on each point of a set, and then max pooling.
#pragma once

#include <vector>

#include <pith/nets/layers/dense.hpp>
#include <pith/nets/layers/patches.hpp>

namespace pith::nets {

struct PatchOptions {
  std::vector<int> widths;  ///< The MLP's layers, of which there are at least two.
  Bias bias = Bias::with;
  float offset_unit = 1;  ///< Offsets from the centre are divided by this.
  Activation last_activation = Activation::relu;
};

/// Set abstraction over each patch, on [neighbour's position - centre's, neighbour's features]. The
/// first layer is linear, so it is applied to points and to centres, and an edge is their
/// difference.
class PatchAbstraction {
 public:
  /// @param inputs  The features' width, which is 0 if there are none.
  PatchAbstraction(const Scope& scope, int inputs, const PatchOptions& options);

  /// Returns a row for each patch.
  ///
  /// @param positions  The points that the patches were picked from.
  Tensor operator()(Pass& pass, const Positions& positions, const Tensor& features,
                    const Patches& patches) const;

 private:
  float offset_unit_;
  const Tensor* offset_weight_;
  const Tensor* feature_weight_;
  BatchNorm norm_;
  std::vector<Dense> later_layers_;
};

/// Set abstraction over each whole cloud ("group all"), on [position, features].
class CloudAbstraction {
 public:
  CloudAbstraction(const Scope& scope, int inputs, const std::vector<int>& widths, Bias bias);

  /// Returns a row for each cloud.
  Tensor operator()(Pass& pass, const Positions& positions, const Tensor& features) const;

 private:
  std::vector<Dense> layers_;
};

}  // namespace pith::nets
