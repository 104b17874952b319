/// Voxel-grid downsampling to an exact number of points.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include <pith/ops/clouds.hpp>
#include <pith/ops/context.hpp>
#include <pith/ops/fps.hpp>

namespace pith {

struct GridAverageOptions {
  std::int32_t count = 4096;                    ///< Points a cloud. From 1 to 2^30.
  SamplePadding padding = SamplePadding::none;  ///< `none` pads with NaN.

  /// [total], an optional output: the row that each point was averaged into, or -1.
  std::span<std::int32_t> labels = {};
};

/// The means of the occupied cells of a cubic grid. Bisection finds each cloud a step that gives
/// from `options.count` cells to a sixteenth more, where there is one, and FPS trims the rest. Sums
/// are exact, in fixed point, so every back end gives the same bits.
///
/// @param points  [batch, count, 3]; padded if even the finest grid, with cells of about a
///                millionth of the cloud's length, has too few.
void grid_average_sample(Context& context, const Clouds& clouds, const GridAverageOptions& options,
                         std::span<float> points, Scratch scratch = {});

std::size_t grid_average_sample_scratch_bytes(const Context& context, const Clouds& clouds,
                                              const GridAverageOptions& options);

}  // namespace pith
