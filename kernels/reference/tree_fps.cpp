// The definition of Tree-FPS.
#include <pith/kernels/tree_fps.hpp>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <vector>

#include <pith/kernels/point.hpp>
#include <pith/kernels/reference/fps.hpp>

namespace pith::kernels {
namespace {

using Stratum = std::vector<std::int32_t>;

std::vector<Stratum> stratify(const float* xyz, std::int32_t size, int k) {
  const std::vector<std::int32_t> finite = reference::finite_points(xyz, size);
  double low = std::numeric_limits<double>::infinity();
  double high = -low;
  for (const std::int32_t i : finite) {
    low = std::min<double>(low, load_point(xyz, i).z);
    high = std::max<double>(high, load_point(xyz, i).z);
  }
  std::vector<Stratum> strata(k);
  for (const std::int32_t i : finite) {
    const double level = high > low ? (load_point(xyz, i).z - low) * k / (high - low) : 0;
    strata[std::min(k - 1, static_cast<int>(level))].push_back(i);
  }
  return strata;
}

// One round: shares out `left` picks, or fewer where a stratum runs out of points.
std::vector<int> round_of_quotas(const TreeFps& problem, const std::vector<int>& unpicked,
                                 int left) {
  const int k = problem.strata;
  double total_weight = 0;
  for (const int n : unpicked) total_weight += problem.weight(n);

  std::vector<double> share(k);
  std::vector<int> quota(k);
  for (int s = 0; s < k; ++s) {
    share[s] = left * problem.weight(unpicked[s]) / total_weight;
    quota[s] = std::min(unpicked[s], static_cast<int>(std::ceil(share[s])));
  }
  while (std::accumulate(quota.begin(), quota.end(), 0) > left) {
    int most = 0;
    for (int s = 1; s < k; ++s) {
      if (quota[s] - share[s] >= quota[most] - share[most]) most = s;
    }
    --quota[most];
  }
  return quota;
}

std::vector<int> quotas(const TreeFps& problem, const std::vector<Stratum>& strata) {
  std::vector<int> unpicked(strata.size());
  for (int s = 0; s < problem.strata; ++s) unpicked[s] = static_cast<int>(strata[s].size());
  std::vector<int> total(strata.size(), 0);
  int left = problem.count;
  while (left > 0 && std::accumulate(unpicked.begin(), unpicked.end(), 0) > 0) {
    const std::vector<int> quota = round_of_quotas(problem, unpicked, left);
    for (int s = 0; s < problem.strata; ++s) {
      total[s] += quota[s];
      unpicked[s] -= quota[s];
      left -= quota[s];
    }
  }
  return total;
}

}  // namespace

void run(const TreeFps& problem, Reference /*backend*/) {
  for (std::int64_t b = 0; b < problem.batch.clouds; ++b) {
    const float* xyz = problem.batch.xyz(b);
    const std::vector<Stratum> strata = stratify(xyz, problem.batch.size(b), problem.strata);
    const std::vector<int> quota = quotas(problem, strata);
    std::vector<reference::Pick> picks;
    for (int s = 0; s < problem.strata; ++s) {
      const std::vector<reference::Pick> more =
          reference::farthest_points(xyz, strata[s], quota[s]);
      picks.insert(picks.end(), more.begin(), more.end());
    }
    for (std::int32_t i = 0; i < problem.count; ++i) {
      problem.indices[b * problem.count + i] = reference::padded(picks, i, problem.repeat).index;
    }
  }
}

}  // namespace pith::kernels
