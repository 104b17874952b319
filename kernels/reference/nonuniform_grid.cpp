// The definition of non-uniform grid sampling.
#include <pith/kernels/nonuniform_grid.hpp>

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include <pith/kernels/reference/fps.hpp>

namespace pith::kernels {
namespace {

std::int64_t count_boxes(std::int64_t size, std::int64_t limit) {
  if (size <= limit) return std::min<std::int64_t>(size, 1);
  return count_boxes(size - size / 2, limit) + count_boxes(size / 2, limit);
}

struct Grid {
  const float* xyz;
  Random random;
  std::int64_t limit = 0;  // If above 0, boxes are halved down to this size, and quotas not used.
  std::vector<std::int32_t> picks = {};

  void visit(std::span<std::int32_t> points, const BoundingBox& box, std::int64_t quota) {
    const std::int64_t size = std::ssize(points);
    if (limit > 0 ? size <= limit : quota == 1) {
      std::uint64_t lowest = UINT64_MAX;
      for (const std::int32_t i : points) lowest = std::min(lowest, random_key(random, i));
      picks.push_back(static_cast<std::int32_t>(lowest));
      return;
    }
    const int axis = longest_axis(box);
    const auto rank = [&](std::int64_t i) { return std::pair(xyz[3 * i + axis], i); };
    const std::int64_t half =
        limit > 0 ? size - size / 2 : ceil_div(size * (quota - quota / 2), quota);
    std::nth_element(points.begin(), points.begin() + half, points.end(),
                     [&](std::int32_t a, std::int32_t b) { return rank(a) < rank(b); });
    BoundingBox lower = box;
    BoundingBox upper = box;
    lower.high[axis] = upper.low[axis] = rank(points[half]).first;
    visit(points.first(half), lower, quota - quota / 2);
    visit(points.subspan(half), upper, quota / 2);
  }
};

std::vector<std::int32_t> picks_of(const NonuniformGrid& problem, std::int32_t cloud) {
  Grid grid{problem.batch.xyz(cloud), problem.random(cloud)};
  std::vector<std::int32_t> points = reference::finite_points(grid.xyz, problem.batch.size(cloud));
  const std::int64_t size = std::ssize(points);
  if (size == 0) return points;
  if (problem.ngfps_count > 0) {
    grid.limit = kLeastBoxLimit;
    if (count_boxes(size, grid.limit) < problem.ngfps_count) return points;
    while (grid.limit < size && count_boxes(size, grid.limit + 1) >= problem.ngfps_count)
      ++grid.limit;
  }
  grid.visit(points, BoundingBox::of(grid.xyz, problem.batch.size(cloud)),
             std::min<std::int64_t>(problem.count, size));
  return grid.picks;
}

}  // namespace

void run(const NonuniformGrid& problem, Reference /*backend*/) {
  for (std::int32_t b = 0; b < problem.batch.clouds; ++b) {
    const std::vector<std::int32_t> picks = picks_of(problem, b);
    std::copy(picks.begin(), picks.end(), problem.indices_of(b));
    problem.pad(b, static_cast<std::int32_t>(picks.size()));
  }
}

}  // namespace pith::kernels
