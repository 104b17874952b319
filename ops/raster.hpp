/// The raster ops of a survey: from points to cells, morphology, the cloth, smoothing, tree tops,
/// the watershed, and back to points. They are not installed.
///
/// A raster is [height, width] with at most 2^30 cells, and lengths and heights are whole
/// millimetres. Every result is identical on all back ends. No output may alias an input.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include <pith/kernels/raster/cloth.hpp>
#include <pith/kernels/raster/points.hpp>
#include <pith/ops/context.hpp>

namespace pith::raster {

using Shape = kernels::RasterShape;
using Point = kernels::RasterPoint;
using kernels::CellKey;
using kernels::ClothOptions;
using kernels::Extreme;

/// Scratch that is enough for any op here on a raster of this shape, with at most the default
/// number of steps for the cloth.
std::size_t scratch_bytes(const Context& context, Shape shape);

/// Merges points into the lowest or the highest of each cell; ties go to the least y, and then x.
/// Points outside the raster are left out.
///
/// @param cell  The length of a cell's side, at most 4,096.
/// @param keys  CellKey::kEmpty at first, so that points can come in batches.
void rasterise(Context& context, Shape shape, int cell, std::span<const Point> points,
               Extreme extreme, std::span<std::uint64_t> keys);

/// The raster's value at each point, bilinear between the cells' centres and level beyond them.
void interpolate(Context& context, Shape shape, int cell, std::span<const std::int32_t> raster,
                 std::span<const Point> points, std::span<std::int32_t> values);

/// The label of each point's cell; 0 for a point outside the raster or below `min_z`.
void label_points(Context& context, Shape shape, int cell, std::span<const std::int32_t> raster,
                  std::span<const Point> points, std::int32_t min_z,
                  std::span<std::int32_t> labels);

/// The least value, or with dilate() the greatest, of the raster's cells within `radius` cells, at
/// most 32.
void erode(Context& context, Shape shape, std::span<const std::int32_t> input, int radius,
           std::span<std::int32_t> output, Scratch scratch = {});
void dilate(Context& context, Shape shape, std::span<const std::int32_t> input, int radius,
            std::span<std::int32_t> output, Scratch scratch = {});

/// The core of SMRF (Pingel et al. 2013, doi:10.1016/j.isprsjprs.2012.12.002). Opens the surface
/// with discs of 1 to `radius` cells, each time from the last result.
///
/// @param steepest_drop  For each cell, the most that one opening lowered it, over that disc's
/// radius.
void open_progressively(Context& context, Shape shape, std::span<const std::int32_t> surface,
                        int radius, std::span<float> steepest_drop, Scratch scratch = {});

/// Lets a cloth rise from the level `start`, which must be below the surface, until it rests
/// against the surface. A node that touches the surface stays there. This is the paper's falling
/// cloth and inverted cloud, turned over.
void simulate_cloth(Context& context, Shape shape, std::span<const std::int32_t> surface,
                    std::int32_t start, const ClothOptions& options, std::span<std::int32_t> cloth,
                    Scratch scratch = {});

/// A Gaussian filter, down the columns and then along the rows, rounded after each. It reaches
/// ceil(3 sigma) cells, at most 16. Values are clamped to [0, 2^19), and are 0 outside the raster.
void smooth(Context& context, Shape shape, std::span<const std::int32_t> input, double sigma,
            std::span<std::int32_t> output, Scratch scratch = {});

/// Marks the cells of at least `min_height`, which is positive, that are the highest in their own
/// window. Of equal cells the first is the higher.
///
/// @param squared_radii  Of each cell's window, in cells; clamped to [2, 1024].
/// @param tops           A top's cell number plus 1, and 0 elsewhere.
void find_tops(Context& context, Shape shape, std::span<const std::int32_t> heights,
               std::span<const std::int32_t> squared_radii, std::int32_t min_height,
               std::span<std::int32_t> tops, Scratch scratch = {});

/// Floods the cells of at least `min_height`, which is positive, downwards from the markers,
/// through their four neighbours. The flood advances one cell in each of `rounds`, at most 255, so
/// a label depends on no cell farther away than that.
///
/// @param markers  A label, or 0 for none.
/// @param labels   0 where the flood has not come.
void watershed(Context& context, Shape shape, std::span<const std::int32_t> heights,
               std::span<const std::int32_t> markers, std::int32_t min_height, int rounds,
               std::span<std::int32_t> labels, Scratch scratch = {});

}  // namespace pith::raster
