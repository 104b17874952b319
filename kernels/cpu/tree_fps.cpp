// Tree-FPS on the CPU: sorts the points into height strata, and runs FPS in each for its quota.
#include <pith/kernels/tree_fps.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <limits>
#include <numeric>
#include <utility>

#include <pith/kernels/cpu/fps.hpp>
#include <pith/kernels/cpu/workers.hpp>
#include <pith/kernels/scratch.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/tree_fps.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/points-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {

// Each point's stratum, or `strata` if it is not finite. `stratum` has room for a last whole
// vector, and holds the heights in between.
void find_strata(const float* xyz, std::int32_t size, std::int32_t strata, std::int32_t* stratum) {
  const Floats infinity = hn::Set(kFloats, std::numeric_limits<float>::infinity());
  Floats lowest = infinity;
  Floats highest = hn::Neg(infinity);
  for (std::int32_t i = 0; i < size; i += kLanes) {
    const Points p = load_points(xyz, i, size);
    const Mask finite = are_finite(p);
    const Floats height = hn::IfThenElse(finite, p.z, infinity);
    lowest = hn::Min(lowest, height);
    highest = hn::IfThenElse(finite, hn::Max(highest, p.z), highest);
    hn::Store(hn::BitCast(kInts, height), kInts, stratum + i);
  }
  const double low = hn::GetLane(hn::MinOfLanes(kFloats, lowest));
  const double high = hn::GetLane(hn::MaxOfLanes(kFloats, highest));

  const hn::CappedTag<double, 8> doubles;
  const hn::Rebind<float, decltype(doubles)> floats;
  const hn::Rebind<std::int32_t, decltype(doubles)> ints;
  const auto span = hn::Set(doubles, high > low ? high - low : 1);
  const auto k = hn::Set(doubles, strata);
  for (std::int32_t i = 0; i < size; i += static_cast<std::int32_t>(hn::Lanes(doubles))) {
    const auto z = hn::PromoteTo(doubles, hn::BitCast(floats, hn::Load(ints, stratum + i)));
    const auto level = hn::Div(hn::Mul(hn::Sub(z, hn::Set(doubles, low)), k), span);
    const auto capped = hn::Min(level, hn::Set(doubles, strata - 1));
    hn::Store(hn::DemoteTo(ints, hn::IfThenElse(hn::IsFinite(z), capped, k)), ints, stratum + i);
  }
}

}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels {
namespace cpu {
namespace {

HWY_EXPORT(find_strata);

// An entry for each stratum, and one more for the points that are not finite.
using PerStratum = std::array<std::int32_t, kMaxStrata + 1>;

// The paper's loop takes picks back one at a time from the quota most above its share. No quota is
// a whole pick above it, so none loses twice, and one selection does the same.
void share_round(const TreeFps& problem, PerStratum& unpicked, PerStratum& quota,
                 std::int32_t& left) {
  std::array<double, kMaxStrata> weight;
  double total_weight = 0;
  for (int s = 0; s < problem.strata; ++s) total_weight += weight[s] = problem.weight(unpicked[s]);

  std::array<std::pair<double, int>, kMaxStrata> surplus;
  int rounded_up = 0;
  const double picks = left;
  for (int s = 0; s < problem.strata; ++s) {
    if (unpicked[s] == 0) continue;
    const double share = picks * weight[s] / total_weight;
    const auto whole = static_cast<std::int32_t>(share);
    const std::int32_t granted = std::min(unpicked[s], whole < share ? whole + 1 : whole);
    if (granted > share) surplus[rounded_up++] = {granted - share, s};
    quota[s] += granted;
    unpicked[s] -= granted;
    left -= granted;
  }
  if (left >= 0) return;
  std::nth_element(surplus.begin(), surplus.begin() - left, surplus.begin() + rounded_up,
                   std::greater());
  for (; left < 0; ++left) --quota[surplus[-left - 1].second];
}

PerStratum share_quotas(const TreeFps& problem, PerStratum unpicked) {
  std::int32_t points = std::accumulate(unpicked.begin(), unpicked.begin() + problem.strata, 0);
  if (points <= problem.count) return unpicked;
  PerStratum quota{};
  for (std::int32_t left = problem.count; left > 0;) share_round(problem, unpicked, quota, left);
  return quota;
}

// What one cloud needs. Its strata share `pool` among as many threads as fit.
struct CloudScratch {
  CloudScratch(ScratchCutter& cutter, std::int32_t size, int threads)
      : xyz(cutter.take<float>(3 * std::int64_t{size})),
        index(cutter.take<std::int32_t>(size)),
        pool_bytes(fps_task_bytes(size) + (threads - 1) * fps_task_bytes(std::min(size, 4096))),
        pool(cutter.take<std::byte>(static_cast<std::int64_t>(pool_bytes))) {}

  float* xyz;
  std::int32_t* index;
  std::size_t pool_bytes;
  std::byte* pool;
};

// A stable counting sort, so that position within a stratum breaks ties as the index does.
PerStratum partition(const float* xyz, std::int32_t size, std::int32_t strata,
                     const CloudScratch& scratch) {
  auto* stratum = reinterpret_cast<std::int32_t*>(scratch.pool);
  PITH_DISPATCH(find_strata)(xyz, size, strata, stratum);
  PerStratum sizes{};
  for (std::int32_t i = 0; i < size; ++i) ++sizes[stratum[i]];
  PerStratum cursor;
  std::exclusive_scan(sizes.begin(), sizes.begin() + strata + 1, cursor.begin(), 0);
  for (std::int64_t i = 0; i < size; ++i) {
    const std::int64_t to = cursor[stratum[i]]++;
    std::memcpy(scratch.xyz + 3 * to, xyz + 3 * i, 3 * sizeof(float));
    scratch.index[to] = static_cast<std::int32_t>(i);
  }
  return sizes;
}

void sample_tree(const TreeFps& problem, std::int64_t cloud, const CloudScratch& scratch,
                 int threads) {
  const int k = problem.strata;
  const std::int32_t size = problem.batch.size(cloud);
  const PerStratum sizes = partition(problem.batch.xyz(cloud), size, k, scratch);
  const PerStratum quota = share_quotas(problem, sizes);
  PerStratum first_point;
  PerStratum first_pick;
  std::exclusive_scan(sizes.begin(), sizes.begin() + k, first_point.begin(), 0);
  std::exclusive_scan(quota.begin(), quota.begin() + k + 1, first_pick.begin(), 0);

  // Waking a thread costs more than sampling a small cloud.
  constexpr std::int32_t kPointsPerThread = 4096;
  const std::size_t task_bytes =
      fps_task_bytes(std::max(1, *std::max_element(sizes.begin(), sizes.begin() + k)));
  const auto workers =
      std::min<std::int64_t>({threads, k, size / kPointsPerThread,
                              static_cast<std::int64_t>(scratch.pool_bytes / task_bytes)});

  std::int32_t* row = problem.indices + cloud * problem.count;
  share_out(k, static_cast<int>(workers), [&](std::int64_t s, int worker) {
    std::int32_t* picks = row + first_pick[s];
    run_fps_task({.xyz = scratch.xyz + 3 * std::int64_t{first_point[s]},
                  .size = sizes[s],
                  .count = quota[s],
                  .indices = picks},
                 scratch.pool + worker * task_bytes);
    for (std::int32_t i = 0; i < quota[s]; ++i) picks[i] = scratch.index[first_point[s] + picks[i]];
  });
  pad_picks(row, first_pick[k], problem.repeat ? problem.count : 0, problem.count);
}

ThreadSplit split_for(const TreeFps& problem, int threads) {
  ThreadSplit split(problem.batch.clouds, threads);
  split.within_cloud = std::min(split.within_cloud, problem.strata);
  return split;
}

}  // namespace
}  // namespace cpu

std::size_t scratch_bytes(const TreeFps& problem, const Cpu& backend) {
  const cpu::ThreadSplit split = cpu::split_for(problem, backend.threads);
  return split.across_clouds *
         measure<cpu::CloudScratch>(problem.batch.max_size, split.within_cloud);
}

void run(const TreeFps& problem, const Cpu& backend) {
  const cpu::ThreadSplit split = cpu::split_for(problem, backend.threads);
  const std::size_t bytes = measure<cpu::CloudScratch>(problem.batch.max_size, split.within_cloud);
  cpu::share_out(problem.batch.clouds, split.across_clouds, [&](std::int64_t cloud, int worker) {
    ScratchCutter cutter(backend.scratch + worker * bytes);
    const cpu::CloudScratch scratch(cutter, problem.batch.max_size, split.within_cloud);
    cpu::sample_tree(problem, cloud, scratch, split.within_cloud);
  });
}

}  // namespace pith::kernels
#endif
