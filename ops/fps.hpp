/// Farthest point sampling (FPS).
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include <pith/ops/clouds.hpp>
#include <pith/ops/context.hpp>

namespace pith {

/// What fills a cloud's picks once its finite points have run out.
enum class SamplePadding {
  none,    ///< -1.
  repeat,  ///< The picks again, in order; -1 if the cloud has no finite point.
};

struct FpsOptions {
  /// Picks a cloud, and the length of an output row. From 1 to 2^30.
  std::int32_t count = 4096;

  /// [batch], optional: each cloud's own number of picks, from 0 to `count`. The rest of its row is
  /// -1, whatever the padding.
  std::span<const std::int32_t> counts = {};

  /// [batch], optional: each cloud's first pick. For -1, or a point that is not finite, it is the
  /// cloud's first finite point.
  std::span<const std::int32_t> starts = {};

  SamplePadding padding = SamplePadding::none;

  /// [batch, count], an optional output: each pick's squared distance to the nearest earlier pick.
  /// It is infinite for the first pick, and 0 for padding.
  std::span<float> squared_distances = {};
};

/// Picks `options.count` points from each cloud, each the farthest from those before it.
/// Ties go to the lowest index and no index repeats, even among coincident points.
///
/// On the host, `counts` and `starts` out of range are errors. On CUDA a count is clamped, and a
/// start is treated as -1.
///
/// @param indices  [batch, count], local to each cloud; padded past a cloud's finite points.
void farthest_point_sample(Context& context, const Clouds& clouds, const FpsOptions& options,
                           std::span<std::int32_t> indices, Scratch scratch = {});

std::size_t farthest_point_sample_scratch_bytes(const Context& context, const Clouds& clouds,
                                                const FpsOptions& options);

}  // namespace pith
