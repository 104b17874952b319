// Exact k-nearest-neighbour search in the spatial index. Highway includes this once for each
// instruction set.
#if defined(PITH_KERNELS_CPU_NEAREST_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PITH_KERNELS_CPU_NEAREST_INL
#undef PITH_KERNELS_CPU_NEAREST_INL
#else
#define PITH_KERNELS_CPU_NEAREST_INL
#endif

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

#include <pith/kernels/cpu/search-inl.hpp>
#include <pith/kernels/cpu/top_k-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {

/// A visitor for Traversal that finds a leaf whose box is nearest to a point.
class NearestLeaf {
 public:
  NearestLeaf(const CloudIndex& index, Point query) : leaves_(index.leaves), query_(query) {}

  [[nodiscard]] Point low() const { return query_; }
  [[nodiscard]] Point high() const { return query_; }
  [[nodiscard]] float reach() const { return gap_; }
  [[nodiscard]] std::int32_t number() const { return number_; }
  static float priority(const IndexNode& /*node*/, int /*child*/, float gap) { return gap; }

  bool admits(const IndexNode& /*node*/, int /*child*/, float gap) {
    admitted_gap_ = gap;
    return gap < gap_;
  }

  void visit(const IndexLeaf& leaf) {
    gap_ = admitted_gap_;
    number_ = static_cast<std::int32_t>(&leaf - leaves_);
  }

 private:
  const IndexLeaf* leaves_;
  Point query_;
  float gap_ = INFINITY;
  float admitted_gap_ = 0;
  std::int32_t number_ = 0;
};

/// Finds the k nearest points within a squared distance, for one leaf of queries after another.
///
/// Each query first takes its seeds, the leaves around its own place on the Hilbert curve. Their
/// k-th distance bounds the search. The tree is then searched breadth first, with the work of all
/// 16 queries in one list for each level. Boxes that pass are compacted into the list of the level
/// below, so the loops have no branch that depends on a box or a point.
class NearestSearch {
 public:
  /// @param is_self  Whether the queries are the leaves of `index` itself.
  /// @param limit    No neighbour's squared distance is above it. Negative if there are none.
  NearestSearch(const CloudIndex& index, bool is_self, std::int32_t k, float limit)
      : found_(k, std::max(limit, 0.0F)),
        index_(index),
        seeds_(std::min((2 * k + 3 * kFan / 2) / kFan, index.leaf_count)),
        is_self_(is_self),
        finds_any_(limit >= 0 && index.height > 0) {}

  /// Query i of the result is point i of the leaf.
  HWY_NOINLINE const TopK& find(const IndexLeaf& queries) {
    found_.clear();
    queries_ = &queries;
    // Points that are not finite come last.
    int count = 0;
    for (int i = 0; i < kFan && finds_any_; i += kLanes) {
      count += count_of(hn::Not(hn::IsNaN(hn::Load(kFloats, &queries.x[i]))));
    }
    if (count > 0) {
      visit_seeds(count);
      Task* roots = tasks_[index_.height].data();
      for (int query = 0; query < count; ++query) roots[query] = query;
      expand(index_.height - 1, count);
    }
    found_.finish();
    return found_;
  }

 private:
  /// A node's or a leaf's number, above the four bits of a query's.
  using Task = std::int32_t;

  /// A longer list is worked off before it grows, so that tighter bounds can prune the rest.
  static constexpr int kTasks = 128;

  [[nodiscard]] HWY_INLINE Point point_of(int query) const {
    return {queries_->x[query], queries_->y[query], queries_->z[query]};
  }

  HWY_INLINE void visit_leaf(int query, std::int32_t number) {
    const IndexLeaf& leaf = index_.leaves[number];
    const Points from = broadcast(point_of(query));
    found_.offer(query, [&](int start, Floats& distances, Ints& indices) HWY_ATTR {
      distances = squared_distance(points_of(leaf, start), from);
      indices = hn::Load(kInts, &leaf.index[start]);
    });
  }

  HWY_INLINE void visit_seeds(int count) {
    for (int query = 0; query < count; ++query) {
      std::int32_t position = 0;
      if (is_self_) {
        position = static_cast<std::int32_t>(queries_ - index_.leaves) * kFan + query;
      } else {
        NearestLeaf nearest(index_, point_of(query));
        Traversal(index_, nearest).run();
        position = nearest.number() * kFan + kFan / 2;
      }
      const std::int32_t first = (position - (seeds_ - 1) * kFan / 2) / kFan;
      first_seed_[query] = std::clamp(first, 0, index_.leaf_count - seeds_);
    }
    for (int seed = 0; seed < seeds_; ++seed) {
      for (int query = 0; query < count; ++query) visit_leaf(query, first_seed_[query] + seed);
    }
    found_.tighten();
  }

  /// Lists the children of a task's node that may hold a better neighbour, and returns how many.
  template <bool kAreLeaves>
  HWY_INLINE int list_children(const IndexNode* nodes, Task task, Task* children) const {
    const int query = task % kFan;
    const std::int32_t first_child = task - query;
    const IndexNode& node = nodes[task >> kFanShift];
    const Points from = broadcast(point_of(query));
    int count = 0;
    for (int i = 0; i < kFan; i += kLanes) {
      const auto gap = [&](int axis, Floats value) HWY_ATTR {
        const Floats above = hn::Max(value, hn::Load(kFloats, &node.low[axis][i]));
        return hn::Min(above, hn::Load(kFloats, &node.high[axis][i])) - value;
      };
      // The lowest index matters too, or a heap of coincident points would cost its size squared.
      Mask wanted =
          found_.improves(query, squared_length(gap(0, from.x), gap(1, from.y), gap(2, from.z)),
                          hn::Load(kInts, &node.lowest[i]));
      const Ints numbers = hn::Iota(kInts, 0) + all(first_child + i);
      if constexpr (kAreLeaves) {
        const Ints seed = numbers - all(first_seed_[query]);
        wanted =
            hn::And(wanted, hn::RebindMask(kFloats, hn::Or(seed<all(0), seed> all(seeds_ - 1))));
      }
      count +=
          store_selected(hn::ShiftLeft<kFanShift>(numbers) | all(query), wanted, children + count);
    }
    return count;
  }

  /// Works off the first `count` tasks for the nodes of a level, and all that lies below them.
  HWY_NOINLINE HWY_FLATTEN void expand(int level, int count) {
    const Task* tasks = tasks_[level + 1].data();
    const IndexNode* nodes = index_.levels[level];
    Task* children = tasks_[level].data();
    for (int done = 0; done < count;) {
      int listed = 0;
      if (level > 0) {
        for (; done < count && listed < kTasks; ++done) {
          listed += list_children<false>(nodes, tasks[done], children + listed);
        }
        expand(level - 1, listed);
        continue;
      }
      for (; done < count && listed < kTasks; ++done) {
        listed += list_children<true>(nodes, tasks[done], children + listed);
      }
      for (int i = 0; i < listed; ++i)
        visit_leaf(children[i] & (kFan - 1), children[i] >> kFanShift);
    }
  }

  static_assert(TopK::kQueries == kFan);

  TopK found_;
  std::array<std::array<Task, kTasks + 2 * kFan>, kMaxHeight + 1> tasks_;  // From the leaves up.
  Fan<std::int32_t> first_seed_;
  CloudIndex index_;
  const IndexLeaf* queries_ = nullptr;
  std::int32_t seeds_;
  bool is_self_;
  bool finds_any_;
};

}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
