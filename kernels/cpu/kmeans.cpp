// k-means sampling on the CPU: Lloyd's algorithm, in which a leaf of points is compared only with
// the centres near its box.
#include <pith/kernels/kmeans.hpp>

#include <algorithm>
#include <bit>
#include <numeric>
#include <span>

#include <pith/kernels/cpu/bounding_box.hpp>
#include <pith/kernels/cpu/hilbert_sort.hpp>
#include <pith/kernels/cpu/kmeans_layout.hpp>
#include <pith/kernels/cpu/workers.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/kmeans.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/points-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {
namespace {

using Leaf = KmeansLayout::Leaf;
using Centres = KmeansLayout::Centres;

constexpr int kLeafVectors = KmeansLayout::kLeafPoints / kLanes;

template <typename Arrays>
HWY_INLINE Points load(const Arrays& from, std::int32_t first) {
  return {hn::LoadU(kFloats, from.x + first), hn::LoadU(kFloats, from.y + first),
          hn::LoadU(kFloats, from.z + first)};
}

/// Which of the centres from `first` on are within a squared distance `reach` of a box.
HWY_INLINE Mask within(const Centres& centres, std::int32_t first, const BoundingBox& box,
                       float reach) {
  const Points c = load(centres, first);
  const auto clamp = [&](Floats value, int axis) {
    return hn::Clamp(value, hn::Set(kFloats, box.low[axis]), hn::Set(kFloats, box.high[axis]));
  };
  const Floats gap = squared_distance({clamp(c.x, 0), clamp(c.y, 1), clamp(c.z, 2)}, c);
  return hn::And(hn::Le(gap, hn::Set(kFloats, reach)),
                 hn::FirstN(kFloats, std::min(kLanes, centres.count - first)));
}

/// No point's nearest centre is farther than the one it has.
HWY_INLINE float reach_of(const Leaf& leaf, const Centres& centres) {
  Floats reach = hn::Zero(kFloats);
  for (int i = 0; i < KmeansLayout::kLeafPoints; i += kLanes) {
    const Ints labels = hn::Load(kInts, leaf.labels + i);
    const Points own = {hn::GatherIndex(kFloats, centres.x, labels),
                        hn::GatherIndex(kFloats, centres.y, labels),
                        hn::GatherIndex(kFloats, centres.z, labels)};
    reach = hn::Max(reach, squared_distance(load(leaf, i), own));
  }
  return hn::GetLane(hn::MaxOfLanes(kFloats, reach));
}

HWY_INLINE void assign_leaf(Leaf& leaf, const Centres& candidates, float reach) {
  Floats best[kLeafVectors];
  Ints labels[kLeafVectors];
  for (int v = 0; v < kLeafVectors; ++v) {
    best[v] = hn::Set(kFloats, INFINITY);
    labels[v] = hn::Zero(kInts);
  }
  for (std::int32_t first = 0; first < candidates.count; first += 64) {
    // 64 centres are tested before any is visited: the loop over the hits then ends less often.
    std::uint64_t hits = 0;
    for (int i = 0; i < std::min(64, candidates.count - first); i += kLanes) {
      hits |= std::uint64_t{bits_of(within(candidates, first + i, leaf.box, reach))} << i;
    }
    for (; hits != 0; hits &= hits - 1) {
      const std::int32_t c = first + std::countr_zero(hits);
      const Points centre = broadcast({candidates.x[c], candidates.y[c], candidates.z[c]});
      for (int v = 0; v < kLeafVectors; ++v) {
        const Floats distance = squared_distance(load(leaf, v * kLanes), centre);
        labels[v] = hn::IfThenElse(hn::RebindMask(kInts, hn::Lt(distance, best[v])),
                                   hn::Set(kInts, candidates.labels[c]), labels[v]);
        best[v] = hn::Min(best[v], distance);
      }
    }
  }
  for (int v = 0; v < kLeafVectors; ++v) hn::Store(labels[v], kInts, leaf.labels + v * kLanes);
}

/// @param first_reach  A bound for points that have no centre yet; negative once they have.
void assign_branch(std::span<Leaf> leaves, const Centres& centres, Centres candidates,
                   float first_reach) {
  float reaches[KmeansLayout::kBranchLeaves];
  float reach = 0;
  BoundingBox box = BoundingBox::of_nothing();
  for (std::size_t l = 0; l < leaves.size(); ++l) {
    reaches[l] = first_reach >= 0 ? first_reach : reach_of(leaves[l], centres);
    reach = std::max(reach, reaches[l]);
    for (const float* corner : {leaves[l].box.low, leaves[l].box.high})
      box.add(load_point(corner, 0));
  }
  for (std::int32_t first = 0; first < centres.count; first += kLanes) {
    const Mask near = within(centres, first, box, reach);
    for (std::uint32_t hits = bits_of(near); hits != 0; hits &= hits - 1) {
      const std::int32_t c = first + std::countr_zero(hits);
      candidates.set(candidates.count, {centres.x[c], centres.y[c], centres.z[c]});
      candidates.labels[candidates.count++] = c;
    }
  }
  for (std::size_t l = 0; l < leaves.size(); ++l) assign_leaf(leaves[l], candidates, reaches[l]);
}

}  // namespace
}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels {
namespace cpu {
namespace {

HWY_EXPORT(assign_branch);

using Leaf = KmeansLayout::Leaf;
constexpr int kLeafPoints = KmeansLayout::kLeafPoints;

/// Returns the number of finite points. Copies of the last fill its leaf.
std::int32_t fill_leaves(const float* xyz, std::int32_t size, const KmeansLayout& layout) {
  if (size >= 256) {
    hilbert_sort(xyz, size, kLeafPoints, layout.order, layout.setup);
  } else {
    std::iota(layout.order, layout.order + size, 0);
  }
  const auto is_lost = [&](std::int32_t i) { return !is_finite(load_point(xyz, i)); };
  const auto finite = static_cast<std::int32_t>(
      std::remove_if(layout.order, layout.order + size, is_lost) - layout.order);
  for (std::int32_t first = 0; first < finite; first += kLeafPoints) {
    Leaf& leaf = layout.leaves[first / kLeafPoints];
    BoundingBox box = BoundingBox::of_nothing();
    for (int i = 0; i < kLeafPoints; ++i) {
      const Point point = load_point(xyz, layout.order[std::min(first + i, finite - 1)]);
      leaf.x[i] = point.x;
      leaf.y[i] = point.y;
      leaf.z[i] = point.z;
      leaf.summed_labels[i] = -1;
      box.add(point);
    }
    leaf.box = box;
  }
  return finite;
}

/// The sums are exact, so only the points that changed centre need visiting. False if none did.
bool move_points(const KmeansLayout& layout, std::int32_t finite, const FixedFrame& frame) {
  bool moved = false;
  for (std::int32_t first = 0; first < finite; first += kLeafPoints) {
    Leaf& leaf = layout.leaves[first / kLeafPoints];
    for (int i = 0, size = std::min(kLeafPoints, finite - first); i < size; ++i) {
      if (leaf.labels[i] == leaf.summed_labels[i]) continue;
      const FixedPoint point = frame.fixed({leaf.x[i], leaf.y[i], leaf.z[i]});
      if (leaf.summed_labels[i] >= 0) layout.sums[leaf.summed_labels[i]].add(point, -1);
      layout.sums[leaf.labels[i]].add(point);
      leaf.summed_labels[i] = leaf.labels[i];
      moved = true;
    }
  }
  return moved;
}

void cluster(const Kmeans& problem, std::int64_t cloud, KmeansLayout layout) {
  const float* xyz = problem.batch.xyz(cloud);
  const std::int32_t size = problem.batch.size(cloud);
  KmeansLayout::Centres& centres = layout.centres;
  centres.count = run_fps_task({.xyz = xyz,
                                .size = size,
                                .count = layout.most_centres,
                                .start = problem.start_of(cloud),
                                .indices = centres.labels,
                                .distances = layout.distances},
                               layout.setup);
  for (std::int32_t c = 0; c < centres.count; ++c)
    centres.set(c, load_point(xyz, centres.labels[c]));
  std::fill_n(layout.sums, centres.count, FixedSum{});

  const FixedFrame frame(bounding_box(xyz, size));
  const std::int32_t finite = fill_leaves(xyz, size, layout);
  const std::int64_t leaves = ceil_div(finite, kLeafPoints);
  const std::int64_t branches = ceil_div<std::int64_t>(leaves, KmeansLayout::kBranchLeaves);
  for (std::int32_t iteration = 0; iteration < problem.iterations && finite > 0; ++iteration) {
    // No point is farther from the picks than the last pick was from those before it.
    const float first_reach = iteration == 0 ? layout.distances[centres.count - 1] : -1;
    share_out(branches, static_cast<int>(std::min<std::int64_t>(layout.threads, branches)),
              [&](std::int64_t branch, int thread) {
                const std::int64_t first = branch * KmeansLayout::kBranchLeaves;
                const std::span own(
                    layout.leaves + first,
                    layout.leaves + std::min(leaves, first + KmeansLayout::kBranchLeaves));
                PITH_DISPATCH(assign_branch)
                (own, centres, layout.candidates_of(thread), first_reach);
              });
    if (!move_points(layout, finite, frame)) break;
    for (std::int32_t c = 0; c < centres.count; ++c) {
      if (layout.sums[c].points > 0) centres.set(c, frame.mean(layout.sums[c]));
    }
  }

  for (std::int32_t c = 0; c < centres.count; ++c)
    store_point(problem.means_of(cloud), c, {centres.x[c], centres.y[c], centres.z[c]});
  problem.pad(cloud, centres.count);
  if (problem.labels == nullptr) return;
  std::int32_t* labels = problem.labels + problem.batch.begin(cloud);
  std::fill_n(labels, size, -1);
  for (std::int32_t i = 0; i < finite; ++i)
    labels[layout.order[i]] = layout.leaves[i / kLeafPoints].labels[i % kLeafPoints];
}

}  // namespace
}  // namespace cpu

std::size_t scratch_bytes(const Kmeans& problem, const Cpu& backend) {
  const cpu::ThreadSplit split(problem.batch.clouds, backend.threads);
  return split.across_clouds * measure<cpu::KmeansLayout>(problem, split.within_cloud);
}

void run(const Kmeans& problem, const Cpu& backend) {
  const cpu::ThreadSplit split(problem.batch.clouds, backend.threads);
  const std::size_t bytes = measure<cpu::KmeansLayout>(problem, split.within_cloud);
  cpu::share_out(problem.batch.clouds, split.across_clouds, [&](std::int64_t b, int worker) {
    ScratchCutter cutter(backend.scratch + worker * bytes);
    cpu::cluster(problem, b, cpu::KmeansLayout(cutter, problem, split.within_cloud));
  });
}

}  // namespace pith::kernels
#endif
