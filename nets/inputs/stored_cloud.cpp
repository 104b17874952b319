// Moves a cloud into and out of the arrays whose names start with "cloud.".
#include <pith/nets/inputs/stored_cloud.hpp>

#include <algorithm>
#include <limits>
#include <string>
#include <vector>

#include <pith/kernels/point.hpp>

namespace pith::nets {
namespace {

constexpr std::array kAttributes = {"intensity", "scanner_channel"};

std::string array_name(const char* part) { return std::string("cloud.") + part; }

}  // namespace

void store_cloud(const PointCloud& cloud, Arrays& prepared) {
  std::vector<std::int32_t> finite;
  std::vector<float> xyz;
  for (std::int32_t i = 0; i < std::ssize(cloud); ++i) {
    const kernels::Point p = kernels::load_point(cloud.points.data(), i);
    if (!kernels::is_finite(p)) continue;
    finite.push_back(i);
    xyz.insert(xyz.end(), {p.x, p.y, p.z});
  }
  prepared.set(array_name("xyz"), xyz, {std::ssize(finite), 3});
  for (const char* name : kAttributes) {
    if (const Attribute* attribute = cloud.find(name)) {
      prepared.set(array_name(name), attribute->gather(finite).to_floats());
    }
  }
}

void drop_stored_cloud(Arrays& prepared) { prepared.extract(array_name("")); }

std::span<const float> stored_points(const Arrays& prepared) {
  return prepared.get<float>(array_name("xyz"), {-1, 3});
}

std::array<float, 3> stored_box_size(const Arrays& prepared) {
  const std::span<const float> xyz = stored_points(prepared);
  std::array<float, 3> sides{};
  for (std::size_t axis = 0; axis < 3; ++axis) {
    float low = std::numeric_limits<float>::max();
    float high = -low;
    for (std::size_t at = axis; at < xyz.size(); at += 3) {
      low = std::min(low, xyz[at]);
      high = std::max(high, xyz[at]);
    }
    sides[axis] = high - low;
  }
  return sides;
}

PointCloud stored_cloud_at(const Arrays& prepared, std::span<const double> xyz) {
  PointCloud cloud = PointCloud::from_coordinates(xyz);
  for (const char* name : kAttributes) {
    if (!prepared.all().contains(array_name(name))) continue;
    const std::span<const float> values = prepared.get<float>(array_name(name));
    cloud.set({name, std::vector<float>(values.begin(), values.end())});
  }
  return cloud;
}

}  // namespace pith::nets
