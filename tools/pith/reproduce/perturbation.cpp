#include <pith/tools/pith/reproduce/perturbation.hpp>

#include <algorithm>
#include <cmath>
#include <numbers>

#include <pith/datasets/core/digest.hpp>
#include <pith/datasets/core/draws.hpp>
#include <pith/nets/layers/patches.hpp>

namespace pith::tools::reproduce {

PointCloud Perturbation::apply(PointCloud cloud, std::int64_t least_points) const {
  Draws draws(Digest().add(std::as_bytes(std::span(cloud.points))).value(), 0);
  const auto size = static_cast<std::int32_t>(cloud.size());
  const std::int64_t count = std::max<std::int64_t>(std::lround(kept * size), least_points);
  if (count < size) {
    std::vector<std::int32_t> picks =
        nets::random_subset(size, static_cast<std::int32_t>(count), draws.bits());
    std::ranges::sort(picks);
    cloud = select(cloud, picks);
  }
  if (noise == 0) return cloud;
  std::array<std::vector<double>, 3> xyz;
  std::ranges::transform(cloud.coordinates, xyz.begin(), &Attribute::to_doubles);
  cloud.frame.to_metres({xyz[0], xyz[1], xyz[2]});
  for (std::vector<double>& values : xyz) {
    for (double& value : values) {
      const double radius = std::sqrt(-2 * std::log(1.0 - draws.uniform()));
      value += noise * radius * std::cos(2 * std::numbers::pi * draws.uniform());
    }
  }
  cloud.frame.to_map({xyz[0], xyz[1], xyz[2]});
  for (std::size_t axis = 0; axis < 3; ++axis)
    cloud.coordinates[axis] = {cloud.coordinates[axis].name, xyz[axis]};
  cloud.localise();
  return cloud;
}

}  // namespace pith::tools::reproduce
