/// Random sampling without replacement.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include <pith/ops/clouds.hpp>
#include <pith/ops/context.hpp>
#include <pith/ops/fps.hpp>

namespace pith {

struct RandomSampleOptions {
  std::int32_t count = 4096;  ///< Picks a cloud. From 1 to 2^30.
  std::uint64_t seed = 0;     ///< Each place in the batch draws its own numbers from it.
  SamplePadding padding = SamplePadding::none;
};

/// Picks `options.count` of each cloud's finite points, uniformly and without replacement, in
/// random order. A smaller count gives a prefix of a larger one's picks. It needs no scratch.
///
/// @param indices  [batch, count], local to each cloud; padded past a cloud's finite points.
void random_sample(Context& context, const Clouds& clouds, const RandomSampleOptions& options,
                   std::span<std::int32_t> indices);

}  // namespace pith
