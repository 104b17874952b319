/// The ops of ops/raster.hpp on rasters that live on the host. On CUDA each call uploads its inputs
/// and downloads its result.
#pragma once

#include <cstdint>
#include <vector>

#include <pith/datasets/surveys/steps/raster.hpp>

namespace pith::survey {

void rasterise(Context& context, const Points& points, raster::Extreme extreme, CellPoints& cells);
/// The z of each cell's point; kNoData for an empty cell.
Heights heights_of(const CellPoints& cells, raster::Extreme extreme);

std::vector<std::int32_t> interpolate(Context& context, const Heights& surface,
                                      const Points& points);
std::vector<std::int32_t> label_points(Context& context, const Labels& labels, const Points& points,
                                       std::int32_t min_z);

/// A dilation and then an erosion, with a radius in cells.
Heights closing(Context& context, const Heights& surface, int radius);
Raster<float> open_progressively(Context& context, const Heights& surface, int radius);
Heights simulate_cloth(Context& context, const Heights& surface);

/// `sigma` is in millimetres.
Heights smooth(Context& context, const Heights& surface, double sigma);
Labels find_top_cells(Context& context, const Heights& heights,
                      const Raster<std::int32_t>& squared_radii, std::int32_t min_height);
Labels watershed(Context& context, const Heights& heights, const Labels& markers,
                 std::int32_t min_height, int rounds);

/// The sum over the square that reaches `radius` cells from each cell, which must fit its type. It
/// runs on the host, in constant time for each cell.
Raster<std::int32_t> box_sums(const Raster<std::int32_t>& values, int radius);

}  // namespace pith::survey
