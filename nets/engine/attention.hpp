/// Differentiable multi-head self-attention, over a whole sequence or inside clusters of tokens.
#pragma once

#include <cstdint>

#include <pith/nets/engine/tape.hpp>

namespace pith::nets {

inline constexpr int kMaxAttentionCluster = 112;

struct AttentionOptions {
  std::int32_t length = 0;   ///< Tokens in a sequence: `cluster` times a power of two, up to 4,096.
  std::int32_t cluster = 0;  ///< If it equals `length`, this is ordinary self-attention.
  std::int32_t heads = 1;
};

/// Throws unless attention() accepts these options for tokens that are `width` wide.
void check_attention(const AttentionOptions& options, std::int64_t width);

/// Scaled dot-product attention inside clusters of tokens with similar queries. Each head has its
/// own clusters (see kernels/tensor/attention.hpp). No gradient passes through the clustering.
///
/// @param qkv  [sequences * length, 3 * width]: queries, keys and values, each head by head.
Tensor attention(Pass& pass, const Tensor& qkv, const AttentionOptions& options);

}  // namespace pith::nets
