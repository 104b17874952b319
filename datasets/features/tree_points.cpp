#include <pith/datasets/features/tree_points.hpp>

#include <algorithm>
#include <cmath>
#include <tuple>

#include <fmt/core.h>

#include <pith/datasets/features/distribution.hpp>
#include <pith/datasets/features/features.hpp>
#include <pith/datasets/features/radix_sort.hpp>
#include <pith/kernels/point.hpp>
#include <pith/ops/buffer.hpp>
#include <pith/ops/error.hpp>
#include <pith/ops/knn.hpp>

namespace pith::features {
namespace {

// Files keep decimal steps, so their coordinates fall on this grid and far from its rounding edges.
// That absorbs the error of subtracting a map position, which differs from place to place.
constexpr double kStepsPerMetre = 1e5;
constexpr double kMaxExtent = 10'000;

struct GridPoint {
  std::int32_t z, x, y;
  float intensity;
  std::int32_t place;

  bool operator<(const GridPoint& other) const {
    return std::tie(z, x, y, intensity) < std::tie(other.z, other.x, other.y, other.intensity);
  }
};

void sort_from_base(std::vector<GridPoint>& points) {
  radix_sort(points, [](const GridPoint& p) { return static_cast<std::uint32_t>(p.z) ^ 1U << 31; });
  for (auto first = points.begin(); first != points.end();) {
    const auto last =
        std::find_if(first, points.end(), [&](const GridPoint& p) { return p.z != first->z; });
    std::sort(first, last);
    first = last;
  }
}

std::int32_t steps_of(double metres) {
  if (std::abs(metres) > kMaxExtent) {
    throw Error(ErrorCode::limit_exceeded,
                fmt::format("it is over {} m across, which is no tree", kMaxExtent));
  }
  return static_cast<std::int32_t>(std::lround(metres * kStepsPerMetre));
}

}  // namespace

TreePoints::TreePoints(const PointCloud& source, bool with_intensity) : cloud(&source) {
  const auto [xs, ys, zs] = source.local_coordinates();
  places.reserve(xs.size());
  for (std::size_t i = 0; i < xs.size(); ++i) {
    if (std::isfinite(xs[i] + ys[i] + zs[i])) places.push_back(static_cast<std::int32_t>(i));
  }
  if (std::ssize(places) < kMinFeaturePoints) {
    throw Error(ErrorCode::bad_data, fmt::format("too few points: it has {}, and features need {}",
                                                 size(), kMinFeaturePoints));
  }
  if (with_intensity) intensity = measured(source.find("intensity"));

  std::vector<GridPoint> points(size());
  for (std::size_t i = 0; i < size(); ++i) {
    const std::int32_t place = places[i];
    points[i] = {steps_of(zs[place]), steps_of(xs[place]), steps_of(ys[place]),
                 intensity.empty() ? 0 : intensity[i], place};
  }
  sort_from_base(points);
  xyz.reserve(3 * size());
  for (std::size_t i = 0; i < size(); ++i) {
    for (const std::int32_t steps : {points[i].x, points[i].y, points[i].z}) {
      xyz.push_back(static_cast<float>(steps / kStepsPerMetre));
    }
    places[i] = points[i].place;
    if (!intensity.empty()) intensity[i] = points[i].intensity;
  }
}

float TreePoints::distance(std::size_t i, std::size_t j) const {
  return std::sqrt(kernels::squared_distance({x(i), y(i), z(i)}, {x(j), y(j), z(j)}));
}

std::vector<float> TreePoints::axis(int number) const {
  std::vector<float> values(size());
  for (std::size_t i = 0; i < size(); ++i) values[i] = xyz[3 * i + number];
  return values;
}

TreePoints TreePoints::subset(std::span<const std::int32_t> indices) const {
  TreePoints part(cloud);
  part.places.reserve(indices.size());
  part.xyz.reserve(3 * indices.size());
  part.intensity.reserve(intensity.empty() ? 0 : indices.size());
  for (const std::int32_t i : indices) {
    part.places.push_back(places[i]);
    for (const float coordinate : {x(i), y(i), z(i)}) part.xyz.push_back(coordinate);
    if (!intensity.empty()) part.intensity.push_back(intensity[i]);
  }
  return part;
}

TreePoints TreePoints::thinned(std::size_t most) const {
  return size() <= most ? *this : subset(spread_indices(size(), most));
}

std::vector<float> TreePoints::measured(const Attribute* attribute) const {
  if (attribute == nullptr) return {};
  const std::vector<float> all = attribute->to_floats();
  std::vector<float> values;
  std::vector<float> known;
  values.reserve(size());
  known.reserve(size());
  for (const std::int32_t place : places) {
    values.push_back(all[place]);
    if (std::isfinite(all[place])) known.push_back(all[place]);
  }
  if (std::ranges::adjacent_find(known, std::not_equal_to()) == known.end()) return {};
  if (known.size() < values.size()) {
    const auto median = static_cast<float>(Distribution(std::move(known)).percentile(50));
    std::ranges::replace_if(
        values, [](float value) { return !std::isfinite(value); }, median);
  }
  return values;
}

std::vector<Return> TreePoints::returns() const {
  const std::vector<float> numbers = measured(cloud->find("return_number"));
  const Attribute* counts = cloud->find("number_of_returns");
  if (numbers.empty() || counts == nullptr) return {};
  std::vector<Return> kinds(size());
  for (std::size_t i = 0; i < size(); ++i) {
    const bool is_last = !(numbers[i] < counts->value(places[i]));
    if (numbers[i] <= 1) {
      kinds[i] = is_last ? Return::single : Return::first;
    } else {
      kinds[i] = is_last ? Return::last : Return::middle;
    }
  }
  return kinds;
}

std::vector<float> TreePoints::describe(Context& context, EigenDescriptorOptions options) const {
  const Buffer<float> points(context, std::span(xyz));
  const Buffer<float> intensities(context, std::span(intensity));
  options.intensities = intensities;
  const std::size_t scales =
      options.neighbourhood == Neighbourhood::radius ? options.radii.size() : 1;
  Buffer<float> values(context, size() * scales * options.descriptors.size());
  eigen_descriptors(context, Clouds::single(points), options, values);
  return download(context, values);
}

Neighbours TreePoints::nearest(Context& context, int k, const TreePoints& queries) const {
  Neighbours found{.k = static_cast<int>(std::min<std::size_t>(k, size()))};
  if (context.backend() == Backend::cuda) {
    const Buffer<float> points(context, std::span(xyz));
    const Buffer<float> centres(context, std::span(queries.xyz));
    Buffer<std::int32_t> indices(context, queries.size() * found.k);
    knn(context, Clouds::single(points), Clouds::single(centres), {.k = found.k}, indices);
    found.indices = download(context, indices);
  } else {
    found.indices.resize(queries.size() * found.k);
    knn(context, Clouds::single(xyz), Clouds::single(queries.xyz), {.k = found.k}, found.indices);
  }
  return found;
}

std::vector<std::int32_t> spread_indices(std::size_t size, std::size_t most) {
  std::vector<std::int32_t> indices(std::min(size, most));
  for (std::size_t i = 0; i < indices.size(); ++i) {
    indices[i] = static_cast<std::int32_t>((2 * i + 1) * size / (2 * indices.size()));
  }
  return indices;
}

}  // namespace pith::features
