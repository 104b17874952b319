/// Downsampling by k-means clustering.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include <pith/ops/clouds.hpp>
#include <pith/ops/context.hpp>
#include <pith/ops/fps.hpp>

namespace pith {

struct KmeansOptions {
  std::int32_t count = 4096;     ///< Clusters a cloud. From 1 to 2^30.
  std::int32_t iterations = 10;  ///< From 1 to 10,000.
  std::uint64_t seed = 0;        ///< Each place in the batch draws its own numbers from it.
  SamplePadding padding = SamplePadding::none;  ///< `none` pads with NaN.

  /// [total], an optional output: the row that each point was averaged into, or -1.
  std::span<std::int32_t> labels = {};
};

/// The centres of Lloyd's k-means, begun from FPS with a random first pick. A point joins its
/// nearest centre, the lowest among ties, and a centre that no point joins stays where it is. Sums
/// are exact, in fixed point, so every back end gives the same bits.
///
/// @param points  [batch, count, 3]; padded past a cloud's finite points.
void kmeans_sample(Context& context, const Clouds& clouds, const KmeansOptions& options,
                   std::span<float> points, Scratch scratch = {});

std::size_t kmeans_sample_scratch_bytes(const Context& context, const Clouds& clouds,
                                        const KmeansOptions& options);

}  // namespace pith
