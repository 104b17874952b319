/// Gathers the features of each query's neighbours, and the backward pass.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include <pith/ops/batch_shape.hpp>
#include <pith/ops/context.hpp>

namespace pith {

/// Which rows to gather: the output of a neighbour search, or of a sampler with `neighbours` = 1.
struct Grouping {
  BatchShape points;            ///< The clouds that the features belong to.
  BatchShape queries;           ///< As many clouds: the queries of cloud b index cloud b's points.
  std::int32_t neighbours = 1;  ///< Indices a query. From 1 to 2^20.
  std::int32_t channels = 3;    ///< Features a point. From 1 to 2^20.

  /// [queries.total, neighbours], local to each cloud; -1 means none. Any other index outside its
  /// cloud is an error on the host, and is treated as -1 on CUDA.
  std::span<const std::int32_t> indices = {};
};

/// grouped[q, j] = features[indices[q, j]] - centres[q], or zeros where the index is -1.
///
/// @param features  [points.total, channels]
/// @param centres   [queries.total, channels], or empty to subtract nothing.
/// @param grouped   [queries.total, neighbours, channels]; it aliases no input.
void group(Context& context, const Grouping& grouping, std::span<const float> features,
           std::span<const float> centres, std::span<float> grouped);

/// The gradients of group(). Each is summed in the order of `indices`, so every back end gives the
/// same bits on every run. The outputs are overwritten, not added to. There may be at most
/// 2^31 - 2 indices, and as many points.
///
/// @param grouped_gradient  [queries.total, neighbours, channels]
/// @param feature_gradient  [points.total, channels]
/// @param centre_gradient   [queries.total, channels], or empty if it is not wanted.
void group_backward(Context& context, const Grouping& grouping,
                    std::span<const float> grouped_gradient, std::span<float> feature_gradient,
                    std::span<float> centre_gradient = {}, Scratch scratch = {});

/// The forward pass needs none.
std::size_t group_backward_scratch_bytes(const Context& context, const Grouping& grouping);

}  // namespace pith
