#include <pith/ops/raster.hpp>

#include <algorithm>
#include <cmath>
#include <initializer_list>
#include <limits>
#include <utility>

#include <pith/kernels/raster/morphology.hpp>
#include <pith/kernels/raster/smooth.hpp>
#include <pith/kernels/raster/tops.hpp>
#include <pith/kernels/raster/watershed.hpp>
#include <pith/ops/checks.hpp>
#include <pith/ops/dispatch.hpp>

namespace pith::raster {
namespace {

using detail::check_range;
using detail::execute;
using Values = std::span<const std::int32_t>;

constexpr std::int32_t kLargest = std::numeric_limits<std::int32_t>::max();

void check_rasters(Shape shape,
                   std::initializer_list<std::pair<const char*, std::size_t>> rasters) {
  check_range("shape.width", shape.width, 0, 1 << 30);
  check_range("shape.height", shape.height, 0, 1 << 30);
  check_range("the number of cells", shape.cells(), 0, 1 << 30);
  for (const auto& [name, size] : rasters)
    detail::check_holds(name, size, {shape.height, shape.width});
}

kernels::PointsOnRaster checked_points(Shape shape, int cell, std::span<const Point> points) {
  check_range("cell", cell, 1, kernels::kMaxCellSize);
  check_range("the raster's extent", std::int64_t{cell} * std::max(shape.width, shape.height), 0,
              kernels::kMaxRasterExtent);
  return {shape, cell, points.data(), std::ssize(points)};
}

kernels::Disc checked_disc(Shape shape, Values input, int radius, std::size_t output_size) {
  check_rasters(shape, {{"the input", input.size()}, {"the output", output_size}});
  check_range("radius", radius, 0, kernels::kMaxDiscRadius);
  return {shape, input.data(), radius};
}

// The centre takes what the rounding leaves, so that a level surface stays level.
void set_gaussian_weights(kernels::Smooth& problem, double sigma) {
  constexpr int kWhole = 1 << kernels::Smooth::kWeightBits;
  const auto bell = [&](int k) { return std::exp(-k * k / (2 * sigma * sigma)); };
  double sum = 0;
  for (int k = -problem.radius; k <= problem.radius; ++k) sum += bell(k);
  problem.weights[0] = kWhole;
  for (int k = 1; k <= problem.radius; ++k) {
    problem.weights[k] = static_cast<std::int32_t>(std::lround(kWhole * bell(k) / sum));
    problem.weights[0] -= 2 * problem.weights[k];
  }
}

}  // namespace

std::size_t scratch_bytes(const Context& context, Shape shape) {
  check_rasters(shape, {});
  using detail::scratch_bytes_for;
  return std::max(
      {scratch_bytes_for(context,
                         kernels::ProgressiveOpening{{shape, nullptr, kernels::kMaxDiscRadius}}),
       scratch_bytes_for(context, kernels::Cloth{shape, {}}),
       scratch_bytes_for(context, kernels::Smooth{shape, kernels::Smooth::kMaxRadius}),
       scratch_bytes_for(context, kernels::FindTops{shape}),
       scratch_bytes_for(context, kernels::Watershed{shape})});
}

void rasterise(Context& context, Shape shape, int cell, std::span<const Point> points,
               Extreme extreme, std::span<std::uint64_t> keys) {
  check_rasters(shape, {{"keys", keys.size()}});
  execute(context, "pith::rasterise",
          kernels::Rasterise{checked_points(shape, cell, points), extreme, keys.data()}, {});
}

void interpolate(Context& context, Shape shape, int cell, Values raster,
                 std::span<const Point> points, std::span<std::int32_t> values) {
  check_rasters(shape, {{"raster", raster.size()}});
  if (!points.empty()) check_range("the number of cells", shape.cells(), 1, kLargest);
  detail::check_holds("values", values.size(), {std::ssize(points)});
  execute(context, "pith::interpolate",
          kernels::Interpolate{checked_points(shape, cell, points), raster.data(), values.data()},
          {});
}

void label_points(Context& context, Shape shape, int cell, Values raster,
                  std::span<const Point> points, std::int32_t min_z,
                  std::span<std::int32_t> labels) {
  check_rasters(shape, {{"raster", raster.size()}});
  detail::check_holds("labels", labels.size(), {std::ssize(points)});
  execute(context, "pith::label_points",
          kernels::LabelPoints{checked_points(shape, cell, points), raster.data(), min_z,
                               labels.data()},
          {});
}

void erode(Context& context, Shape shape, Values input, int radius, std::span<std::int32_t> output,
           Scratch scratch) {
  execute(
      context, "pith::erode",
      kernels::Morphology{checked_disc(shape, input, radius, output.size()), false, output.data()},
      scratch);
}

void dilate(Context& context, Shape shape, Values input, int radius, std::span<std::int32_t> output,
            Scratch scratch) {
  execute(
      context, "pith::dilate",
      kernels::Morphology{checked_disc(shape, input, radius, output.size()), true, output.data()},
      scratch);
}

void open_progressively(Context& context, Shape shape, Values surface, int radius,
                        std::span<float> steepest_drop, Scratch scratch) {
  execute(context, "pith::open_progressively",
          kernels::ProgressiveOpening{checked_disc(shape, surface, radius, steepest_drop.size()),
                                      steepest_drop.data()},
          scratch);
}

void simulate_cloth(Context& context, Shape shape, Values surface, std::int32_t start,
                    const ClothOptions& options, std::span<std::int32_t> cloth, Scratch scratch) {
  check_rasters(shape, {{"surface", surface.size()}, {"cloth", cloth.size()}});
  detail::check_positive("options.gravity", options.gravity);
  detail::check_positive("options.speed_kept", options.speed_kept);
  if (options.speed_kept > 1) detail::reject("options.speed_kept must be at most 1");
  check_range("options.max_steps", options.max_steps, 1, 1 << 20);
  execute(context, "pith::simulate_cloth",
          kernels::Cloth{shape, options, surface.data(), start, cloth.data()}, scratch);
}

void smooth(Context& context, Shape shape, Values input, double sigma,
            std::span<std::int32_t> output, Scratch scratch) {
  check_rasters(shape, {{"input", input.size()}, {"output", output.size()}});
  detail::check_positive("sigma", sigma);
  kernels::Smooth problem{.shape = shape, .input = input.data(), .output = output.data()};
  problem.radius =
      static_cast<int>(std::min<double>(std::ceil(3 * sigma), kernels::Smooth::kMaxRadius));
  set_gaussian_weights(problem, sigma);
  execute(context, "pith::smooth", problem, scratch);
}

void find_tops(Context& context, Shape shape, Values heights, Values squared_radii,
               std::int32_t min_height, std::span<std::int32_t> tops, Scratch scratch) {
  check_rasters(shape, {{"heights", heights.size()},
                        {"squared_radii", squared_radii.size()},
                        {"tops", tops.size()}});
  check_range("min_height", min_height, 1, kLargest);
  execute(context, "pith::find_tops",
          kernels::FindTops{shape, heights.data(), squared_radii.data(), min_height, tops.data()},
          scratch);
}

void watershed(Context& context, Shape shape, Values heights, Values markers,
               std::int32_t min_height, int rounds, std::span<std::int32_t> labels,
               Scratch scratch) {
  check_rasters(
      shape, {{"heights", heights.size()}, {"markers", markers.size()}, {"labels", labels.size()}});
  check_range("min_height", min_height, 1, kLargest);
  check_range("rounds", rounds, 1, kernels::Watershed::kMaxRounds);
  execute(
      context, "pith::watershed",
      kernels::Watershed{shape, heights.data(), markers.data(), min_height, rounds, labels.data()},
      scratch);
}

}  // namespace pith::raster
