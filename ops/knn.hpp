/// Exact k nearest neighbours, in xyz or in feature space.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include <pith/ops/batch_shape.hpp>
#include <pith/ops/clouds.hpp>
#include <pith/ops/context.hpp>

namespace pith {

/// The largest k of any neighbour search.
inline constexpr std::int32_t kMaxNeighbours = 1024;

struct KnnOptions {
  std::int32_t k = 16;  ///< From 1 to kMaxNeighbours.

  /// An optional output, shaped like the indices. It is infinite where the index is -1.
  std::span<float> squared_distances = {};
};

/// Finds each query's `options.k` nearest points in the cloud of the same number, ordered by
/// distance and then by index. A query that is in the cloud finds itself, and one that is not
/// finite finds nothing. Pass `clouds` as `queries` for the neighbours of every point.
///
/// @param queries  As many clouds as `clouds`, of any sizes.
/// @param indices  [queries.total(), k], local to each cloud; -1 past a cloud's finite points.
void knn(Context& context, const Clouds& clouds, const Clouds& queries, const KnnOptions& options,
         std::span<std::int32_t> indices, Scratch scratch = {});

std::size_t knn_scratch_bytes(const Context& context, const Clouds& clouds, const Clouds& queries,
                              const KnnOptions& options);

/// The same for every point of `clouds` in feature space, as DGCNN needs it. The squared distance
/// is one fused multiply-add for each channel's difference, from the first channel to the last.
/// Points whose squared distance is not finite are not neighbours.
///
/// @param features  [clouds.total(), channels], with 1 to 65,536 channels.
/// @param indices   [clouds.total(), k]
void feature_knn(Context& context, const BatchShape& clouds, std::span<const float> features,
                 std::int32_t channels, const KnnOptions& options, std::span<std::int32_t> indices,
                 Scratch scratch = {});

std::size_t feature_knn_scratch_bytes(const Context& context, const BatchShape& clouds,
                                      std::int32_t channels, const KnnOptions& options);

}  // namespace pith
