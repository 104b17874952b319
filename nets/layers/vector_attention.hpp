/// Point Transformer's vector attention over each point's nearest neighbours.
#pragma once

#include <pith/nets/layers/dense.hpp>

namespace pith::nets {

/// A residual block. With x = in(f), and δ a two-layer network of p_i - p_j:
///
///     f_i + out(the sum over neighbours j of w_ij (value(x_j) + δ))
///     w_ij = softmax over j of γ(query(x_i) - key(x_j) + δ) / sqrt(inner), channel by channel
class VectorAttention {
 public:
  VectorAttention(const Scope& scope, int width, int inner);

  /// @param neighbours  The neighbours of every point.
  Tensor operator()(Pass& pass, const Matrix& xyz, const Tensor& features,
                    const PointIndices& neighbours) const;

 private:
  Linear in_;
  Linear query_;
  Linear key_;
  Linear value_;
  Linear delta_first_;
  Linear delta_second_;
  Linear gamma_first_;
  Linear gamma_second_;
  Linear out_;
};

}  // namespace pith::nets
