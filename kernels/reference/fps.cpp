// The definition of farthest point sampling: every point is visited for every pick.
#include <pith/kernels/reference/fps.hpp>

#include <algorithm>
#include <limits>

#include <pith/kernels/fps.hpp>
#include <pith/kernels/point.hpp>

namespace pith::kernels {
namespace reference {

// On baseline x86-64 std::fma is a library call. The second copy gets the instruction instead, with
// the same results, and makes checking a large cloud several times as quick.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && \
    !defined(__SANITIZE_THREAD__)
[[gnu::target_clones("default", "fma")]]
#endif
std::vector<Pick>
farthest_points(const float* xyz, std::vector<std::int32_t> candidates, std::int32_t count,
                std::int32_t start) {
  std::vector<float> nearest(candidates.size(), std::numeric_limits<float>::infinity());
  std::ptrdiff_t next = std::find(candidates.begin(), candidates.end(), start) - candidates.begin();
  if (next == std::ssize(candidates)) next = 0;

  std::vector<Pick> picks;
  while (std::ssize(picks) < count && !candidates.empty()) {
    picks.push_back({candidates[next], nearest[next]});
    candidates.erase(candidates.begin() + next);
    nearest.erase(nearest.begin() + next);

    const Point pick = load_point(xyz, picks.back().index);
    float farthest = -1;
    for (std::ptrdiff_t i = 0; i < std::ssize(candidates); ++i) {
      nearest[i] = std::min(nearest[i], squared_distance(load_point(xyz, candidates[i]), pick));
      if (nearest[i] > farthest) {
        farthest = nearest[i];
        next = i;
      }
    }
  }
  return picks;
}

std::vector<std::int32_t> finite_points(const float* xyz, std::int32_t size) {
  std::vector<std::int32_t> finite;
  for (std::int32_t i = 0; i < size; ++i) {
    if (is_finite(load_point(xyz, i))) finite.push_back(i);
  }
  return finite;
}

Pick padded(const std::vector<Pick>& picks, std::int32_t i, bool repeat) {
  if (i < std::ssize(picks)) return picks[i];
  return {repeat && !picks.empty() ? picks[i % picks.size()].index : -1, 0};
}

}  // namespace reference

void run(const Fps& problem, Reference /*backend*/) {
  for (std::int64_t b = 0; b < problem.batch.clouds; ++b) {
    const float* xyz = problem.batch.xyz(b);
    const std::vector<reference::Pick> picks =
        reference::farthest_points(xyz, reference::finite_points(xyz, problem.batch.size(b)),
                                   problem.count_of(b), problem.start_of(b));
    for (std::int32_t i = 0; i < problem.count; ++i) {
      const reference::Pick pick =
          reference::padded(picks, i, problem.repeat && i < problem.count_of(b));
      problem.indices[b * problem.count + i] = pick.index;
      if (problem.distances != nullptr)
        problem.distances[b * problem.count + i] = pick.squared_distance;
    }
  }
}

}  // namespace pith::kernels
