// Bounds, local float32 coordinates and selections, computed in batches that stay in the cache.
#include <pith/datasets/core/point_cloud.hpp>

#include <algorithm>
#include <cmath>
#include <limits>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/core/local_frame.hpp>
#include <pith/datasets/core/pages.hpp>
#include <pith/datasets/core/parallel.hpp>

namespace pith {
namespace {

using formats::fail;

constexpr std::size_t kBatch = 512;
constexpr std::size_t kTaskPoints = std::size_t{1} << 17;
constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr Bounds kNoBounds = {{kInfinity, kInfinity, kInfinity},
                              {-kInfinity, -kInfinity, -kInfinity}};

using Batch = std::array<std::array<double, kBatch>, 3>;

// Calls `use(batch, first, size)` with the coordinates of a range of points in `frame`'s metres.
template <class Use>
void for_each_batch(const std::array<Attribute, 3>& coordinates, const MetricFrame& frame,
                    std::size_t first, std::size_t count, const Use& use) {
  Batch batch;
  for (const std::size_t end = first + count; first < end; first += kBatch) {
    const std::size_t size = std::min(kBatch, end - first);
    for (int axis = 0; axis < 3; ++axis) coordinates[axis].read(first, {batch[axis].data(), size});
    frame.to_metres({{{batch[0].data(), size}, {batch[1].data(), size}, {batch[2].data(), size}}});
    use(batch, first, size);
  }
}

void extend(Bounds& bounds, const std::array<double, 3>& low, const std::array<double, 3>& high) {
  for (int axis = 0; axis < 3; ++axis) {
    bounds.min[axis] = std::min(bounds.min[axis], low[axis]);
    bounds.max[axis] = std::max(bounds.max[axis], high[axis]);
  }
}

// The usual case, in vectors. Zero times a number is zero only if the number is finite.
bool extend_if_finite(Bounds& bounds, const Batch& batch, std::size_t size) {
  Bounds own = kNoBounds;
  double zero = 0;
  for (int axis = 0; axis < 3; ++axis) {
    double low = kInfinity;
    double high = -kInfinity;
#pragma omp simd reduction(min : low) reduction(max : high) reduction(+ : zero)
    for (std::size_t i = 0; i < size; ++i) {
      const double value = batch[axis][i];
      low = low < value ? low : value;
      high = high > value ? high : value;
      zero += 0 * value;
    }
    own.min[axis] = low;
    own.max[axis] = high;
  }
  if (zero == 0) extend(bounds, own.min, own.max);
  return zero == 0;
}

Bounds finite_bounds(const std::array<Attribute, 3>& coordinates, const MetricFrame& frame,
                     int threads) {
  const std::size_t count = coordinates[0].size();
  std::vector<Bounds> parts(count / kTaskPoints + 1, kNoBounds);
  formats::parallel_blocks(count, kTaskPoints, threads, [&](std::size_t first, std::size_t size) {
    Bounds part = kNoBounds;
    for_each_batch(coordinates, frame, first, size,
                   [&](const Batch& batch, std::size_t, std::size_t n) {
                     if (extend_if_finite(part, batch, n)) return;
                     for (std::size_t i = 0; i < n; ++i) {
                       const std::array<double, 3> point = {batch[0][i], batch[1][i], batch[2][i]};
                       if (0 * point[0] + 0 * point[1] + 0 * point[2] == 0)
                         extend(part, point, point);
                     }
                   });
    parts[first / kTaskPoints] = part;
  });
  Bounds bounds = kNoBounds;
  for (const Bounds& part : parts) extend(bounds, part.min, part.max);
  return bounds.min[0] == kInfinity ? Bounds{} : bounds;
}

// Degrees that only a column's name or the user declares are taken as WGS 84.
Transformation projection_for(const CoordinateSystem& crs, const Bounds& bounds) {
  constexpr int kWgs84 = 4326;
  return Transformation::to_local_metres(
      units_of(crs).degrees && is_georeferenced(crs) ? crs : CoordinateSystem::from_epsg(kWgs84),
      (bounds.min[0] + bounds.max[0]) / 2, (bounds.min[1] + bounds.max[1]) / 2);
}

template <class T>
std::array<Attribute, 3> coordinates_at(const std::array<double, 3>& origin,
                                        std::span<const T> xyz) {
  if (xyz.size() % 3 != 0) {
    fail(ErrorCode::invalid_argument, "{} coordinates do not make whole points", xyz.size());
  }
  std::array<Attribute, 3> coordinates;
  for (std::size_t axis = 0; axis < 3; ++axis) {
    coordinates[axis] = {std::string(formats::kAxisNames[axis]), ScalarType::f64, xyz.size() / 3};
    const std::span<double> values = coordinates[axis].stored<double>();
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = origin[axis] + xyz[3 * i + axis];
  }
  return coordinates;
}

}  // namespace

PointCloud PointCloud::from_coordinates(std::span<const double> xyz) {
  PointCloud cloud;
  cloud.coordinates = coordinates_at({}, xyz);
  cloud.localise();
  return cloud;
}

std::array<double, 3> PointCloud::position(std::size_t i) const {
  return {coordinates[0].value(i), coordinates[1].value(i), coordinates[2].value(i)};
}

Bounds PointCloud::bounds() const { return finite_bounds(coordinates, {}, 1); }

std::array<float, 3> PointCloud::extent() const {
  std::array<float, 3> sides{};
  for (std::size_t i = 0; i < points.size(); i += 3) {
    if (!std::isfinite(points[i] + points[i + 1] + points[i + 2])) continue;
    for (std::size_t axis = 0; axis < 3; ++axis)
      sides[axis] = std::max(sides[axis], points[i + axis]);
  }
  return sides;
}

std::array<std::vector<double>, 3> PointCloud::local_coordinates() const {
  std::array<std::vector<double>, 3> xyz;
  for (std::size_t axis = 0; axis < 3; ++axis) xyz[axis] = coordinates[axis].to_doubles();
  frame.to_metres({xyz[0], xyz[1], xyz[2]});
  for (std::size_t axis = 0; axis < 3; ++axis) {
    for (double& value : xyz[axis]) value -= frame.corner[axis];
  }
  return xyz;
}

void PointCloud::localise(int threads) { formats::localise(*this, threads); }

Bounds formats::localise(PointCloud& cloud, int threads) {
  const std::array<Attribute, 3>& coordinates = cloud.coordinates;
  std::vector<float>& points = cloud.points;
  const std::size_t count = coordinates[0].size();
  if (coordinates[1].size() != count || coordinates[2].size() != count) {
    fail(ErrorCode::invalid_argument, "x, y and z differ in length");
  }
  const Bounds bounds = finite_bounds(coordinates, {}, threads);
  MetricFrame& frame = cloud.frame;
  if (!frame.units.degrees) {
    frame.projection.reset();
  } else if (!frame.projection) {
    frame.projection = projection_for(cloud.crs, bounds);
  }
  cloud.origin = bounds.min;
  frame.corner = frame.is_identity() ? bounds.min : finite_bounds(coordinates, frame, threads).min;
  const std::array<double, 3> corner = frame.corner;
  points.reserve(3 * count);
  formats::prefer_huge_pages(points.data(), 3 * count * sizeof(float));
  points.resize(3 * count);
  formats::parallel_blocks(count, kTaskPoints, threads, [&](std::size_t first, std::size_t size) {
    for_each_batch(coordinates, frame, first, size,
                   [&](const Batch& batch, std::size_t at, std::size_t n) {
                     float* to = points.data() + 3 * at;
                     for (std::size_t i = 0; i < n; ++i) {
                       for (int axis = 0; axis < 3; ++axis) {
                         to[3 * i + axis] = static_cast<float>(batch[axis][i] - corner[axis]);
                       }
                     }
                   });
  });
  return bounds;
}

const Attribute* PointCloud::find(std::string_view name) const {
  const Attribute* similar = nullptr;
  for (const Attribute& candidate : attributes) {
    if (candidate.name == name) return &candidate;
    if (similar == nullptr && same_name(candidate.name, name)) similar = &candidate;
  }
  return similar;
}

const Attribute& PointCloud::attribute(std::string_view name) const {
  if (const Attribute* found = find(name)) return *found;
  std::string list;
  for (const Attribute& other : attributes) list += (list.empty() ? ": " : ", ") + other.name;
  formats::bad_data("{}{}no attribute \"{}\"; the {} has{}", source, source.empty() ? "" : ": ",
                    name, source.empty() ? "cloud" : "file", list.empty() ? " none" : list);
}

Attribute& PointCloud::set(Attribute attribute) {
  if (attribute.size() != size()) {
    fail(ErrorCode::invalid_argument, "attribute \"{}\" has {} values for {} points",
         attribute.name, attribute.size(), size());
  }
  const Attribute* old = find(attribute.name);
  if (old == nullptr) return attributes.emplace_back(std::move(attribute));
  return attributes[old - attributes.data()] = std::move(attribute);
}

PointCloud select(const PointCloud& cloud, std::span<const std::int32_t> indices) {
  std::vector<std::int32_t> picks;
  picks.reserve(indices.size());
  for (const std::int32_t index : indices) {
    if (index == -1) continue;
    if (index < 0 || static_cast<std::size_t>(index) >= cloud.size()) {
      fail(ErrorCode::invalid_argument, "index {} is outside a cloud of {} points", index,
           cloud.size());
    }
    picks.push_back(index);
  }

  PointCloud result;
  for (int axis = 0; axis < 3; ++axis) {
    result.coordinates[axis] = cloud.coordinates[axis].gather(picks);
  }
  for (const Attribute& attribute : cloud.attributes) {
    result.attributes.push_back(attribute.gather(picks));
  }
  result.crs = cloud.crs;
  result.frame = cloud.frame;
  result.keep_all_points = cloud.keep_all_points;
  result.waveforms = cloud.waveforms;
  result.standard_gps_time = cloud.standard_gps_time;
  result.las_metadata = cloud.las_metadata;
  result.source = cloud.source;
  result.format = cloud.format;
  result.localise();
  return result;
}

PointCloud with_new_points(const PointCloud& cloud, std::span<const float> local_points) {
  PointCloud result;
  result.coordinates = coordinates_at(cloud.frame.corner, local_points);
  auto& [x, y, z] = result.coordinates;
  cloud.frame.to_map({x.stored<double>(), y.stored<double>(), z.stored<double>()});
  result.frame = cloud.frame;
  result.crs = cloud.crs;
  result.standard_gps_time = cloud.standard_gps_time;
  result.las_metadata = cloud.las_metadata;
  result.source = cloud.source;
  result.localise();
  return result;
}

}  // namespace pith
