/// NGFPS: non-uniform grid sampling followed by farthest point sampling.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include <pith/ops/clouds.hpp>
#include <pith/ops/context.hpp>
#include <pith/ops/fps.hpp>

namespace pith {

struct NgfpsOptions {
  std::int32_t count = 4096;  ///< Picks a cloud. From 1 to 2^30.
  std::uint64_t seed = 0;     ///< Each place in the batch draws its own numbers from it.
  SamplePadding padding = SamplePadding::none;
};

/// A non-uniform grid, then FPS. Boxes are cut at their median until none holds over m points, for
/// the largest m from 6 up that leaves at least `options.count` boxes. FPS then chooses among one
/// random point from each. If m = 6 leaves too few, the result is FPS of the whole cloud.
///
/// @param indices  [batch, count], local to each cloud; padded past a cloud's finite points.
void ngfps(Context& context, const Clouds& clouds, const NgfpsOptions& options,
           std::span<std::int32_t> indices, Scratch scratch = {});

std::size_t ngfps_scratch_bytes(const Context& context, const Clouds& clouds,
                                const NgfpsOptions& options);

}  // namespace pith
