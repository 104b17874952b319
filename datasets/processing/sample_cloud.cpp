#include <pith/datasets/processing/sample_cloud.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <string_view>
#include <vector>

#include <pith/datasets/surveys/excluded_points.hpp>
#include <pith/ops/buffer.hpp>
#include <pith/ops/knn.hpp>

namespace pith {
namespace {

constexpr std::array kMeasurements = {"intensity",  "red",       "green",       "blue",     "nir",
                                      "scan_angle", "amplitude", "reflectance", "deviation"};
constexpr std::array kOfOnePulse = {"gps_time", "return_point_wave_location", "x_t", "y_t", "z_t"};

// Tree ids are often stored as floats, so an unknown attribute is judged by its values.
bool has_a_mean(const Attribute& attribute, const std::vector<double>& values) {
  const auto is_named = [&](std::string_view name) { return same_name(attribute.name, name); };
  if (std::any_of(kMeasurements.begin(), kMeasurements.end(), is_named)) return true;
  if (std::any_of(kOfOnePulse.begin(), kOfOnePulse.end(), is_named)) return false;
  return std::any_of(values.begin(), values.end(), [](double value) {
    return std::isfinite(value) && value != std::floor(value);
  });
}

/// Sets each row to the mean of the values with its label. A row with no finite value is unchanged.
void average_attribute(const std::vector<double>& values, std::span<const std::int32_t> labels,
                       Attribute& rows) {
  std::vector<double> sums(rows.size());
  std::vector<std::int64_t> counts(rows.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (labels[i] < 0 || !std::isfinite(values[i])) continue;
    sums[labels[i]] += values[i];
    ++counts[labels[i]];
  }
  visit_scalar(rows.type(), [&]<typename T>(T /*zero*/) {
    const std::span<T> stored = rows.stored<T>();
    for (std::size_t row = 0; row < stored.size(); ++row) {
      if (counts[row] == 0) continue;
      const double mean = (sums[row] / static_cast<double>(counts[row]) - rows.offset) / rows.scale;
      stored[row] = static_cast<T>(std::is_integral_v<T> ? std::round(mean) : mean);
    }
  });
}

/// @param means    [n, 3], in `cloud`'s local frame.
/// @param nearest  [n]: the point of `cloud` nearest to each mean.
/// @param labels   For each point of `cloud`, the mean that it is part of, or -1.
PointCloud averaged_cloud(const PointCloud& cloud, std::span<const float> means,
                          std::span<const std::int32_t> nearest,
                          std::span<const std::int32_t> labels) {
  PointCloud result = select(cloud, nearest);
  result.coordinates = with_new_points(cloud, means).coordinates;
  result.localise();
  for (std::size_t a = 0; a < cloud.attributes.size(); ++a) {
    const std::vector<double> values = cloud.attributes[a].to_doubles();
    if (has_a_mean(cloud.attributes[a], values))
      average_attribute(values, labels, result.attributes[a]);
  }
  return result;
}

SampledCloud pick_points(Context& context, const PointCloud& cloud, const Clouds& clouds,
                         const SampleOptions& options) {
  const std::int32_t count = options.count;
  const std::uint64_t seed = options.seed;
  Buffer<std::int32_t> indices(context, count);
  if (options.method == Sampler::tree_fps) {
    tree_fps(context, clouds, {.count = count}, indices);
  } else if (options.method == Sampler::ngfps) {
    ngfps(context, clouds, {.count = count, .seed = seed}, indices);
  } else if (options.method == Sampler::random) {
    random_sample(context, clouds, {.count = count, .seed = seed}, indices);
  } else if (options.method == Sampler::nonuniform_grid) {
    nonuniform_grid_sample(context, clouds, {.count = count, .seed = seed}, indices);
  } else {
    farthest_point_sample(context, clouds, {.count = count}, indices);
  }
  std::vector<std::int32_t> picks = download(context, indices);
  std::erase(picks, -1);
  return {select(cloud, picks), picks};
}

SampledCloud average_points(Context& context, const PointCloud& cloud, const Clouds& clouds,
                            const SampleOptions& options) {
  const std::int32_t count = options.count;
  Buffer<float> means(context, 3 * static_cast<std::size_t>(count));
  Buffer<std::int32_t> labels(context, cloud.size());
  if (options.method == Sampler::grid) {
    grid_average_sample(context, clouds, {.count = count, .labels = labels}, means);
  } else {
    kmeans_sample(
        context, clouds,
        {.count = count, .iterations = options.iterations, .seed = options.seed, .labels = labels},
        means);
  }
  Buffer<std::int32_t> nearest(context, count);
  knn(context, clouds, Clouds::single(means), {.k = 1}, nearest);
  std::vector<std::int32_t> picks = download(context, nearest);
  std::erase(picks, -1);  // Padding is NaN, which has no neighbour, and comes last.
  const std::vector<float> points = download(context, means.span().first(3 * picks.size()));
  return {averaged_cloud(cloud, points, picks, download(context, labels)), picks};
}

SampledCloud sample_all_points(Context& context, const PointCloud& cloud,
                               const SampleOptions& options) {
  const Buffer<float> points(context, cloud.points);
  const bool averages = options.method == Sampler::grid || options.method == Sampler::kmeans;
  return (averages ? average_points : pick_points)(context, cloud, Clouds::single(points), options);
}

}  // namespace

SampledCloud sample_cloud(Context& context, const PointCloud& cloud, const SampleOptions& options) {
  const auto [rows, excluded] = counted_points(cloud, Duplicates::keep);
  if (excluded.total() == 0) return sample_all_points(context, cloud, options);
  SampledCloud sample = sample_all_points(context, select(cloud, rows), options);
  for (std::int32_t& index : sample.indices) index = rows[index];
  return sample;
}

}  // namespace pith
