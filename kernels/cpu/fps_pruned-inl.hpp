// FPS over a 16-way tree of boxes. A pick can lower a distance only inside a box that is nearer to
// it than the largest distance there, and after the first few picks that is a handful of leaves.
#if defined(PITH_KERNELS_CPU_FPS_PRUNED_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PITH_KERNELS_CPU_FPS_PRUNED_INL
#undef PITH_KERNELS_CPU_FPS_PRUNED_INL
#else
#define PITH_KERNELS_CPU_FPS_PRUNED_INL
#endif

#include <algorithm>
#include <array>
#include <bit>
#include <limits>

#include <hwy/cache_control.h>

#include <pith/kernels/cpu/fps_sweep-inl.hpp>
#include <pith/kernels/cpu/hilbert_sort.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {

class PrunedFps {
 public:
  PrunedFps(const FpsTask& task, const FpsLayout& layout) : task_(task), tree_(layout) {
    // Leaves far smaller than the gaps between picks need not be compact.
    const std::int32_t grain = std::max(kLeafPoints, task.size / task.count);
    hilbert_sort(task.xyz, task.size, grain, tree_.order,
                 reinterpret_cast<std::byte*>(tree_.blocks));
    for (int level = 0; level < tree_.depth; ++level) clear_last_node(level);
    for (std::int32_t leaf = 0; leaf < tree_.leaves; ++leaf) build_leaf(leaf);
    for (int level = 1; level < tree_.depth; ++level) build_level(level);
  }

  std::int32_t sample() {
    std::int32_t picked = 1;
    for (; picked < task_.count; ++picked) {
      const FpsLayout::Level& top = tree_.levels[tree_.depth - 1];
      Ints farthest = hn::Set(kInts, kUnavailable);
      for (int n = 0; n < top.size; ++n)
        farthest = hn::Max(farthest, lanewise_max(top.nodes[n].farthest));
      farthest = hn::MaxOfLanes(kInts, farthest);
      const std::int32_t distance = hn::GetLane(farthest);
      if (distance == kUnavailable) break;

      std::uint64_t holders = 0;
      for (int n = 0; n < top.size; ++n)
        holders |= equal_bits(top.nodes[n].farthest, farthest) << (n * kWidth);
      take(picked, locate(tree_.depth - 1, 0, holders, distance), distance);
    }
    return picked;
  }

 private:
  static constexpr float kInfinity = std::numeric_limits<float>::infinity();

  // Without a population-count instruction, std::has_single_bit is a call.
  static bool is_one_bit(std::uint64_t nonzero) { return (nonzero & (nonzero - 1)) == 0; }

  static HWY_INLINE Ints lanewise_max(const Row<std::int32_t>& row) {
    Ints most = hn::Load(kInts, row.data());
    for (int lane = kLanes; lane < kWidth; lane += kLanes)
      most = hn::Max(most, hn::Load(kInts, &row[lane]));
    return most;
  }

  static HWY_INLINE std::uint64_t equal_bits(const Row<std::int32_t>& row, Ints value) {
    std::uint64_t bits = 0;
    for (int lane = 0; lane < kWidth; lane += kLanes) {
      bits |= bits_of(hn::RebindMask(kFloats, hn::Eq(hn::Load(kInts, &row[lane]), value))) << lane;
    }
    return bits;
  }

  HWY_INLINE void set_farthest(int level, std::uint32_t child, Ints distances) {
    tree_.levels[level].nodes[child / kWidth].farthest[child % kWidth] =
        hn::GetLane(hn::MaxOfLanes(kInts, distances));
  }

  HWY_INLINE void set_box(int level, std::uint32_t child, int axis, Floats low, Floats high) {
    BoxNode& node = tree_.levels[level].nodes[child / kWidth];
    node.low[axis][child % kWidth] = hn::GetLane(hn::MinOfLanes(kFloats, low));
    node.high[axis][child % kWidth] = hn::GetLane(hn::MaxOfLanes(kFloats, high));
  }

  // Only a level's last node can have children missing.
  void clear_last_node(int level) {
    BoxNode& node = tree_.levels[level].nodes[tree_.levels[level].size - 1];
    for (Row<float>& row : node.low) row.fill(kInfinity);
    for (Row<float>& row : node.high) row.fill(-kInfinity);
    node.farthest.fill(kUnavailable);
  }

  // The start is left out, and the distances begin as those to it.
  void build_leaf(std::int32_t leaf) {
    PointBlock* blocks = tree_.blocks + std::int64_t{leaf} * kLeafBlocks;
    const std::int32_t* order = tree_.order + leaf * kLeafPoints;
    const std::uint32_t size = std::min(kLeafPoints, task_.size - leaf * kLeafPoints);
    const bool is_early = (leaf + 2) * kLeafPoints <= task_.size;
    for (std::uint32_t i = 0; i < kLeafPoints; ++i) {
      if (is_early) hwy::Prefetch(task_.xyz + 3 * std::int64_t{order[i + kLeafPoints]});
      const bool open = i < size && order[i] != task_.start;
      const Point p = open ? load_point(task_.xyz, order[i]) : Point{kInfinity, 0, 0};
      blocks[i / kWidth].x[i % kWidth] = p.x;
      blocks[i / kWidth].y[i % kWidth] = p.y;
      blocks[i / kWidth].z[i % kWidth] = p.z;
    }

    const Points start = broadcast(load_point(task_.xyz, task_.start));
    Points low = broadcast({kInfinity, kInfinity, kInfinity});
    Points high = broadcast({-kInfinity, -kInfinity, -kInfinity});
    Ints farthest = hn::Set(kInts, kUnavailable);
    for (int i = 0; i < kLeafPoints; i += kLanes) {
      const Points p = points_of(blocks[i / kWidth], i % kWidth);
      const Mask finite = are_finite(p);
      const auto widen = [&](Floats& least, Floats& most, Floats value) HWY_ATTR {
        least = hn::IfThenElse(finite, hn::Min(least, value), least);
        most = hn::IfThenElse(finite, hn::Max(most, value), most);
      };
      widen(low.x, high.x, p.x);
      widen(low.y, high.y, p.y);
      widen(low.z, high.z, p.z);
      const Ints distances = where_finite(finite, hn::BitCast(kInts, squared_distance(p, start)));
      hn::Store(distances, kInts, &distance_at(blocks, i));
      farthest = hn::Max(farthest, distances);
    }
    set_box(0, leaf, 0, low.x, high.x);
    set_box(0, leaf, 1, low.y, high.y);
    set_box(0, leaf, 2, low.z, high.z);
    set_farthest(0, leaf, farthest);
  }

  void build_level(int level) {
    const FpsLayout::Level& below = tree_.levels[level - 1];
    for (std::int32_t child = 0; child < below.size; ++child) {
      const BoxNode& node = below.nodes[child];
      for (int axis = 0; axis < 3; ++axis) {
        Floats low = hn::Set(kFloats, kInfinity);
        Floats high = hn::Set(kFloats, -kInfinity);
        for (int lane = 0; lane < kWidth; lane += kLanes) {
          low = hn::Min(low, hn::Load(kFloats, &node.low[axis][lane]));
          high = hn::Max(high, hn::Load(kFloats, &node.high[axis][lane]));
        }
        set_box(level, child, axis, low, high);
      }
      set_farthest(level, child, lanewise_max(node.farthest));
    }
  }

  // The position of the lowest-index point at distance `farthest`, under those of a level's
  // children, from `first` on, whose bits are set in `holders`. Ties are rare, so they are settled
  // here and the updates carry no indices. Level -1 has the points as its children.
  std::uint32_t locate(int level, std::uint32_t first, std::uint64_t holders,
                       std::int32_t farthest) const {
    std::uint32_t child = first + std::countr_zero(holders);
    while (level >= 0 && HWY_LIKELY(is_one_bit(holders))) {
      first = child * (level == 0 ? kLeafPoints : kWidth);
      holders = holders_under(level--, child, hn::Set(kInts, farthest));
      child = first + std::countr_zero(holders);
    }
    if (is_one_bit(holders)) return child;

    std::uint32_t lowest = locate(level, child, 1, farthest);
    while ((holders &= holders - 1) != 0) {
      const std::uint32_t other = locate(level, first + std::countr_zero(holders), 1, farthest);
      if (tree_.order[other] < tree_.order[lowest]) lowest = other;
    }
    return lowest;
  }

  [[nodiscard]] HWY_INLINE std::uint64_t holders_under(int level, std::uint32_t child,
                                                       Ints farthest) const {
    if (level > 0) return equal_bits(tree_.levels[level - 1].nodes[child].farthest, farthest);
    std::uint64_t bits = 0;
    for (int b = 0; b < kLeafBlocks; ++b) {
      bits |= equal_bits(tree_.blocks[child * kLeafBlocks + b].distance, farthest) << (b * kWidth);
    }
    return bits;
  }

  // Lists the children of `parents` that the pick may change. `<=` keeps the pick's own leaf among
  // them even when all its distances are 0.
  HWY_INLINE std::int32_t reach(const FpsLayout::Level& level, const std::int32_t* parents,
                                std::int32_t parent_count, const Points& pick) {
    std::int32_t reached = 0;
    for (std::int32_t i = 0; i < parent_count; ++i) {
      const BoxNode& node = level.nodes[parents[i]];
      for (int lane = 0; lane < kWidth; lane += kLanes) {
        const auto gap = [&](int axis, Floats value) HWY_ATTR {
          const Floats low = hn::Load(kFloats, &node.low[axis][lane]);
          const Floats high = hn::Load(kFloats, &node.high[axis][lane]);
          return hn::Sub(hn::Min(hn::Max(value, low), high), value);
        };
        const Floats to_box = squared_length(gap(0, pick.x), gap(1, pick.y), gap(2, pick.z));
        const auto near =
            hn::Not(hn::Gt(hn::BitCast(kInts, to_box), hn::Load(kInts, &node.farthest[lane])));
        const Ints children = hn::Add(hn::Iota(kInts, lane), hn::Set(kInts, parents[i] * kWidth));
        reached += store_selected(children, near, level.reached + reached);
      }
    }
    return reached;
  }

  HWY_INLINE void prefetch_leaf(std::int32_t leaf) const {
    const PointBlock* blocks = tree_.blocks + std::int64_t{leaf} * kLeafBlocks;
    for (int b = 0; b < kLeafBlocks; ++b) {
      hwy::Prefetch(&blocks[b].x);
      hwy::Prefetch(&blocks[b].y);
      hwy::Prefetch(&blocks[b].z);
      hwy::Prefetch(&blocks[b].distance);
    }
  }

  // Goes down and back up a whole level at a time. A depth-first walk would branch on every box,
  // and those branches cannot be predicted.
  HWY_INLINE void take(std::int32_t picked, std::uint32_t position, std::int32_t distance) {
    task_.record(picked, tree_.order[position], distance);
    distance_at(tree_.blocks, position) = kUnavailable;
    const Points pick = broadcast(point_at(tree_.blocks, position));

    static constexpr std::array<std::int32_t, kTopNodes> kTop = {0, 1, 2, 3};
    std::array<std::int32_t, kMaxLevels> reached;
    const std::int32_t* nodes = kTop.data();
    std::int32_t count = tree_.levels[tree_.depth - 1].size;
    for (int level = tree_.depth - 1; level >= 0; --level) {
      count = reached[level] = reach(tree_.levels[level], nodes, count, pick);
      nodes = tree_.levels[level].reached;
    }

    for (std::int32_t i = 0; i < count; ++i) {
      if (prefetches_ && i + 2 < count) prefetch_leaf(nodes[i + 2]);
      const std::int32_t leaf = nodes[i];
      PointBlock* blocks = tree_.blocks + std::int64_t{leaf} * kLeafBlocks;
      Ints farthest = lower(blocks[0], 0, pick);
      for (int p = kLanes; p < kLeafPoints; p += kLanes) {
        farthest = hn::Max(farthest, lower(blocks[p / kWidth], p % kWidth, pick));
      }
      set_farthest(0, leaf, farthest);
    }

    for (int level = 1; level < tree_.depth; ++level) {
      for (std::int32_t i = 0; i < reached[level]; ++i) {
        const std::int32_t child = tree_.levels[level].reached[i];
        set_farthest(level, child, lanewise_max(tree_.levels[level - 1].nodes[child].farthest));
      }
    }
  }

  FpsTask task_;
  FpsLayout tree_;
  // Past a megabyte or two the leaves have left the core's own cache.
  bool prefetches_ = task_.size > 128 * 1024;
};

}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
