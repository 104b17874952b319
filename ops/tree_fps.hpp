/// Tree-FPS: farthest point sampling stratified by height.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include <pith/ops/clouds.hpp>
#include <pith/ops/context.hpp>
#include <pith/ops/fps.hpp>

namespace pith {

/// A stratum with n unpicked points weighs lambda / (n + epsilon)^alpha + (1 - lambda).
struct TreeFpsOptions {
  std::int32_t count = 4096;  ///< Picks a cloud. From 1 to 2^30.
  std::int32_t strata = 50;   ///< Slices of equal height. From 1 to 256.
  double alpha = 1.0;         ///< From 0 to 16.
  double lambda = 0.8;        ///< From 0 to 1.
  double epsilon = 1e-6;      ///< From 0 to 1.
  SamplePadding padding = SamplePadding::none;
};

/// Tree-FPS: cuts each cloud into horizontal strata, shares `options.count` among them so that
/// sparse ones (the stem) keep their points, and runs FPS in each from its lowest-index point.
/// docs/sampling.md defines the quotas.
///
/// @param indices  [batch, count], local to each cloud, stratum by stratum from the bottom; padded
///                 past a cloud's finite points.
void tree_fps(Context& context, const Clouds& clouds, const TreeFpsOptions& options,
              std::span<std::int32_t> indices, Scratch scratch = {});

std::size_t tree_fps_scratch_bytes(const Context& context, const Clouds& clouds,
                                   const TreeFpsOptions& options);

}  // namespace pith
