// Checks the sizes for attention, and launches its forward and backward kernels.
#include <pith/nets/engine/attention.hpp>

#include <bit>

#include <fmt/core.h>

#include <pith/kernels/tensor/attention.hpp>
#include <pith/nets/engine/launch.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {

static_assert(kMaxAttentionCluster == tensor::kMaxCluster);

void check_attention(const AttentionOptions& options, std::int64_t width) {
  detail::check_range("attention's cluster size", options.cluster, 1, tensor::kMaxCluster);
  detail::check_range("attention's token count", options.length, 1, tensor::kMaxTokens);
  if (options.length % options.cluster != 0 ||
      !std::has_single_bit(static_cast<unsigned>(options.length / options.cluster))) {
    detail::reject(fmt::format("{} tokens cannot be halved into clusters of {}", options.length,
                               options.cluster));
  }
  if (options.heads < 1 || width % options.heads != 0) {
    detail::reject(fmt::format("{} heads cannot share a width of {}", options.heads, width));
  }
  detail::check_range("a head's width", width / options.heads, 1, tensor::kMaxHeadWidth);
}

Tensor attention(Pass& pass, const Tensor& qkv, const AttentionOptions& options) {
  const int width = static_cast<int>(qkv.columns()) / 3;
  check_attention(options, width);
  require(qkv.columns() % 3 == 0 && qkv.rows() % options.length == 0,
          "attention needs whole sequences of queries, keys and values");
  const tensor::Tokens tokens{.qkv = qkv.value.data(),
                              .sequences = static_cast<std::int32_t>(qkv.rows() / options.length),
                              .length = options.length,
                              .cluster = options.cluster,
                              .heads = options.heads,
                              .head_width = width / options.heads};
  const Indices order = pass.engine().allocate<std::int32_t>(tokens.lists(), tokens.length);
  const Matrix weights = pass.engine().allocate(order.size(), tokens.cluster);
  const Matrix y = pass.engine().allocate(qkv.rows(), width);
  launch(pass.engine(), "pith::cluster_tokens", tensor::ClusterTokens{tokens, order.data()});
  launch(pass.engine(), "pith::attend",
         tensor::Attend{tokens, order.data(), weights.data(), y.data()});
  if (!pass.requires_grad(qkv)) return {y};
  return pass.record(y, [qkv, tokens, order, weights](Engine& engine, const Matrix& dy) {
    const Matrix term = engine.allocate_like(qkv.value);
    launch(engine, "pith::attend_backward",
           tensor::AttendGradient{tokens, order.data(), weights.data(), dy.data(), term.data()});
    qkv.gradient->add(engine, term);
  });
}

}  // namespace pith::nets
