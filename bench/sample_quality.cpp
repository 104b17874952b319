// How well a sample covers its cloud.
#include <pith/bench/sample_quality.hpp>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <vector>

#include <pith/kernels/point.hpp>

namespace pith::bench {
namespace {

using kernels::Point;

std::vector<Point> finite_points(std::span<const float> xyz) {
  std::vector<Point> points;
  for (std::int64_t i = 0; i < std::ssize(xyz) / 3; ++i) {
    const Point p = kernels::load_point(xyz.data(), i);
    if (kernels::is_finite(p)) points.push_back(p);
  }
  return points;
}

bool is_lower(Point a, Point b) { return a.z < b.z; }

}  // namespace

// The search spreads out from a point's own height, and ends as soon as some sample is near enough
// that the point cannot be the worst served.
double covering_radius(std::span<const float> cloud, std::span<const float> samples) {
  std::vector<Point> sorted = finite_points(samples);
  std::sort(sorted.begin(), sorted.end(), is_lower);
  const std::ptrdiff_t count = std::ssize(sorted);
  double worst = 0;
  for (const Point p : finite_points(cloud)) {
    const std::ptrdiff_t level =
        std::lower_bound(sorted.begin(), sorted.end(), p, is_lower) - sorted.begin();
    double nearest = std::numeric_limits<double>::infinity();
    for (std::ptrdiff_t step = 0; step < count && nearest > worst; ++step) {
      for (const std::ptrdiff_t i : {level + step, level - step - 1}) {
        if (i < 0 || i >= count) continue;
        const double dx = p.x - sorted[i].x;
        const double dy = p.y - sorted[i].y;
        const double dz = p.z - sorted[i].z;
        nearest = std::min(nearest, dx * dx + dy * dy + dz * dz);
      }
    }
    worst = std::max(worst, nearest);
  }
  return std::sqrt(worst);
}

double lowest_third_share(std::span<const float> cloud, std::span<const float> samples) {
  const std::vector<Point> points = finite_points(cloud);
  const std::vector<Point> picks = finite_points(samples);
  if (picks.empty()) return 0;
  const auto [low, high] = std::minmax_element(points.begin(), points.end(), is_lower);
  const float limit = low->z + (high->z - low->z) / 3;
  const auto below =
      std::count_if(picks.begin(), picks.end(), [=](Point p) { return p.z < limit; });
  return static_cast<double>(below) / static_cast<double>(picks.size());
}

}  // namespace pith::bench
