// The definition of k-means sampling: Lloyd's algorithm.
#include <pith/kernels/kmeans.hpp>

#include <algorithm>
#include <utility>
#include <vector>

#include <pith/kernels/fixed_point.hpp>
#include <pith/kernels/reference/fps.hpp>

namespace pith::kernels {
namespace {

/// Walks outwards along x, until that term alone of the squared distance is over the best.
std::int32_t nearest(Point point, const std::vector<Point>& centres,
                     const std::vector<std::pair<float, std::int32_t>>& by_x) {
  const std::int64_t start =
      std::lower_bound(by_x.begin(), by_x.end(), std::pair(point.x, 0)) - by_x.begin();
  std::pair<float, std::int32_t> best = {INFINITY, 0};
  for (const int step : {1, -1}) {
    for (std::int64_t i = step > 0 ? start : start - 1; i >= 0 && i < std::ssize(by_x); i += step) {
      const auto [x, c] = by_x[i];
      if ((x - point.x) * (x - point.x) > best.first) break;
      best = std::min(best, {squared_distance(point, centres[c]), c});
    }
  }
  return best.second;
}

void cluster(const Kmeans& problem, std::int32_t cloud) {
  const float* xyz = problem.batch.xyz(cloud);
  const std::int32_t size = problem.batch.size(cloud);
  const std::vector<std::int32_t> points = reference::finite_points(xyz, size);
  const FixedFrame frame(BoundingBox::of(xyz, size));
  std::vector<Point> centres;
  for (const reference::Pick pick :
       reference::farthest_points(xyz, points, problem.count, problem.start_of(cloud))) {
    centres.push_back(load_point(xyz, pick.index));
  }

  std::vector<std::int32_t> labels(size, -1);
  for (std::int32_t iteration = 0; iteration < problem.iterations; ++iteration) {
    std::vector<std::pair<float, std::int32_t>> by_x(centres.size());
    for (std::int32_t c = 0; c < std::ssize(centres); ++c) by_x[c] = {centres[c].x, c};
    std::sort(by_x.begin(), by_x.end());
    std::vector<FixedSum> sums(centres.size());
    for (const std::int32_t i : points) {
      labels[i] = nearest(load_point(xyz, i), centres, by_x);
      sums[labels[i]].add(frame.fixed(load_point(xyz, i)));
    }
    for (std::size_t c = 0; c < centres.size(); ++c) {
      if (sums[c].points > 0) centres[c] = frame.mean(sums[c]);
    }
  }

  std::int32_t row = 0;
  for (const Point centre : centres) store_point(problem.means_of(cloud), row++, centre);
  problem.pad(cloud, row);
  if (problem.labels != nullptr)
    std::copy(labels.begin(), labels.end(), problem.labels + problem.batch.begin(cloud));
}

}  // namespace

void run(const Kmeans& problem, Reference /*backend*/) {
  for (std::int32_t b = 0; b < problem.batch.clouds; ++b) cluster(problem, b);
}

}  // namespace pith::kernels
