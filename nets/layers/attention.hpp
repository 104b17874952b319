#pragma once

#include <pith/nets/engine/attention.hpp>
#include <pith/nets/layers/dense.hpp>

namespace pith::nets {

/// Multi-head self-attention with a residual connection: x + projection(attention(qkv(x))). Tokens
/// attend to one another inside clusters of similar tokens.
class ClusterAttention {
 public:
  ClusterAttention(const Scope& scope, int width, const AttentionOptions& options)
      : qkv_(scope / "qkv", width, 3 * width),
        projection_(scope / "projection", width, width),
        options_(options) {
    check_attention(options, width);
  }

  Tensor operator()(Pass& pass, const Tensor& x) const {
    return add(pass, x, projection_(pass, attention(pass, qkv_(pass, x), options_)));
  }

 private:
  Linear qkv_;
  Linear projection_;
  AttentionOptions options_;
};

}  // namespace pith::nets
