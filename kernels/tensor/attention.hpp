/// Multi-head attention inside clusters of tokens with similar queries (Liu et al., PointConT).
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

#include <pith/kernels/tensor/problem.hpp>

namespace pith::kernels::tensor {

/// These limits keep a cluster's scores, and a sequence's sort keys, within 64 KiB of shared
/// memory.
inline constexpr int kMaxCluster = 112;
inline constexpr int kMaxTokens = 4096;
inline constexpr int kMaxHeadWidth = 1024;

/// Sequences of tokens, each a row of queries, keys and values: [sequences * length, 3, heads,
/// head_width].
struct Tokens {
  const float* qkv = nullptr;
  std::int32_t sequences = 0;
  std::int32_t length = 0;  ///< `cluster` times a power of two.
  std::int32_t cluster = 0;
  std::int32_t heads = 0;
  std::int32_t head_width = 0;

  [[nodiscard]] PITH_HOST_DEVICE std::int64_t width() const { return heads * head_width; }
  /// A list is one head of one sequence. Each list is clustered on its own.
  [[nodiscard]] PITH_HOST_DEVICE std::int64_t lists() const {
    return std::int64_t{sequences} * heads;
  }
  [[nodiscard]] PITH_HOST_DEVICE std::int64_t clusters() const {
    return lists() * (length / cluster);
  }
  /// Where a list's first token starts in a matrix of `parts` widths: 3 for qkv, 1 for the output.
  [[nodiscard]] PITH_HOST_DEVICE std::int64_t origin(std::int64_t list, int parts) const {
    return list / heads * length * parts * width() + list % heads * head_width;
  }
  [[nodiscard]] PITH_HOST_DEVICE float score_scale() const {
    return 1 / sqrtf(static_cast<float>(head_width));
  }
};

/// Orders each list so that every `cluster` consecutive tokens are a cluster. It bisects
/// recursively, starting from the whole list: a group is stably sorted by affinity() and cut in the
/// middle. The vectors a and b of affinity() are the normalised sums of the queries in the group's
/// two halves before the sort.
struct ClusterTokens {
  Tokens tokens;
  std::int32_t* order = nullptr;  ///< [lists, length]
};

/// 1 / length, for a vector that may be zero.
PITH_HOST_DEVICE inline float inverse_length(float squared_length) {
  const float length = sqrtf(squared_length);
  return 1 / (length > 1e-12F ? length : 1e-12F);
}

/// (|q - a|^2 + 1) / (|q - b|^2 + 1) for unit vectors, from their cosines. It is never NaN, so a
/// diverged network still gets a permutation.
PITH_HOST_DEVICE inline float affinity(float first_cosine, float second_cosine) {
  const float ratio = (3 - 2 * first_cosine) / (3 - 2 * second_cosine);
  return ratio > 0 ? ratio : 0.0F;
}

/// out_i = sum over j in i's cluster of softmax_j(q_i . k_j / sqrt(head_width)) v_j.
struct Attend {
  Tokens tokens;
  const std::int32_t* order = nullptr;
  float* weights = nullptr;  ///< [clusters, cluster, cluster]: the softmax, in any layout.
  float* out = nullptr;      ///< [sequences * length, heads, head_width]
};

struct AttendGradient {
  Tokens tokens;
  const std::int32_t* order = nullptr;
  const float* weights = nullptr;
  const float* dout = nullptr;
  float* dqkv = nullptr;
};

PITH_DECLARE_RUN(ClusterTokens);
PITH_DECLARE_RUN(Attend);
PITH_DECLARE_RUN(AttendGradient);
std::size_t scratch_bytes(const ClusterTokens& problem, const Cpu& backend);
std::size_t scratch_bytes(const Attend& problem, const Cpu& backend);
std::size_t scratch_bytes(const AttendGradient& problem, const Cpu& backend);

}  // namespace pith::kernels::tensor
