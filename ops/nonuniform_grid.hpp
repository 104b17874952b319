/// Non-uniform grid sampling: one random point from each leaf of a k-d tree.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include <pith/ops/clouds.hpp>
#include <pith/ops/context.hpp>
#include <pith/ops/fps.hpp>

namespace pith {

struct NonuniformGridOptions {
  std::int32_t count = 4096;  ///< Picks a cloud. From 1 to 2^30.
  std::uint64_t seed = 0;     ///< Each place in the batch draws its own numbers from it.
  SamplePadding padding = SamplePadding::none;
};

/// Cuts each cloud into `options.count` boxes of near-equal population, and picks a random point in
/// each. A box is cut across its longest side: at the median point if it has an even number of
/// picks to share, and otherwise in their proportion. docs/samplers.md has the details.
///
/// @param indices  [batch, count], local to each cloud, box by box; padded past a cloud's finite
///                 points.
void nonuniform_grid_sample(Context& context, const Clouds& clouds,
                            const NonuniformGridOptions& options, std::span<std::int32_t> indices,
                            Scratch scratch = {});

std::size_t nonuniform_grid_sample_scratch_bytes(const Context& context, const Clouds& clouds,
                                                 const NonuniformGridOptions& options);

}  // namespace pith
