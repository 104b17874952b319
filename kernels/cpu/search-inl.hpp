// Box distances, and depth-first traversal of the spatial index. Highway includes this once for
// each instruction set.
#if defined(PITH_KERNELS_CPU_SEARCH_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PITH_KERNELS_CPU_SEARCH_INL
#undef PITH_KERNELS_CPU_SEARCH_INL
#else
#define PITH_KERNELS_CPU_SEARCH_INL
#endif

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>

#include <pith/kernels/cpu/points-inl.hpp>
#include <pith/kernels/cpu/spatial_index.hpp>
#include <pith/kernels/point.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {

/// The gap between two intervals, or 0 if they overlap.
HWY_INLINE Floats gap_between(Floats low, Floats high, Floats other_low, Floats other_high) {
  return hn::Max(hn::Max(low - other_high, other_low - high), hn::Zero(kFloats));
}

/// The largest squared distance that is inside a ball; negative if there is none.
HWY_INLINE float inclusive_bound(float squared_radius) {
  return squared_radius > 0 ? std::bit_cast<float>(std::bit_cast<std::int32_t>(squared_radius) - 1)
                            : -1;
}

/// The squared distance from each of some points to the nearest point of a box. It means nothing
/// for a point that is NaN.
HWY_INLINE Floats nearest_in_box(const Points& low, const Points& high, const Points& p) {
  return squared_length(hn::Min(hn::Max(p.x, low.x), high.x) - p.x,
                        hn::Min(hn::Max(p.y, low.y), high.y) - p.y,
                        hn::Min(hn::Max(p.z, low.z), high.z) - p.z);
}

/// The squared distance from each of some points to the farthest corner of a box.
HWY_INLINE Floats farthest_in_box(const Points& low, const Points& high, const Points& p) {
  return squared_length(hn::Max(p.x - low.x, high.x - p.x), hn::Max(p.y - low.y, high.y - p.y),
                        hn::Max(p.z - low.z, high.z - p.z));
}

HWY_INLINE Points points_of(const IndexLeaf& leaf, int start) {
  return {hn::Load(kFloats, &leaf.x[start]), hn::Load(kFloats, &leaf.y[start]),
          hn::Load(kFloats, &leaf.z[start])};
}

/// Calls a visitor for the leaves near a box, depth first. The visitor has:
///
///     Point low(), high()            The box.
///     float reach()                  No squared distance above it matters. It may shrink.
///     bool admits(node, child, gap)  Whether to enter a child that is within reach.
///     priority(node, child, gap)     Branches are taken from the least up, so that reach shrinks
///                                    early.
///     void visit(leaf)
template <typename Visitor>
class Traversal {
 public:
  Traversal(const CloudIndex& index, Visitor& visitor) : index_(index), visitor_(visitor) {}

  HWY_INLINE void run() {
    if (index_.height > 1) return descend(index_.height - 1, 0);
    if (index_.height == 1) visit_leaves(0);
  }

 private:
  HWY_INLINE std::uint32_t children_in_reach(const IndexNode& node, Fan<float>& gaps) const {
    const Point low = visitor_.low();
    const Point high = visitor_.high();
    std::uint32_t children = 0;
    for (int i = 0; i < kFan; i += kLanes) {
      const auto along = [&](int axis, float from, float to) HWY_ATTR {
        return gap_between(hn::Load(kFloats, &node.low[axis][i]),
                           hn::Load(kFloats, &node.high[axis][i]), hn::Set(kFloats, from),
                           hn::Set(kFloats, to));
      };
      const Floats gap =
          squared_length(along(0, low.x, high.x), along(1, low.y, high.y), along(2, low.z, high.z));
      hn::Store(gap, kFloats, &gaps[i]);
      children |= bits_of(gap <= hn::Set(kFloats, visitor_.reach())) << i;
    }
    return children;
  }

  HWY_INLINE void visit_leaves(std::int32_t number) {
    const IndexNode& node = index_.levels[0][number];
    alignas(64) Fan<float> gaps;
    for (std::uint32_t left = children_in_reach(node, gaps); left != 0; left &= left - 1) {
      const int child = std::countr_zero(left);
      if (visitor_.admits(node, child, gaps[child])) {
        visitor_.visit(index_.leaves[number * kFan + child]);
      }
    }
  }

  void descend(int level, std::int32_t number) {
    const IndexNode& node = index_.levels[level][number];
    alignas(64) Fan<float> gaps;
    const auto priority = [&](int child) { return visitor_.priority(node, child, gaps[child]); };
    for (std::uint32_t left = children_in_reach(node, gaps); left != 0;) {
      int child = std::countr_zero(left);
      for (std::uint32_t rest = left & (left - 1); rest != 0; rest &= rest - 1) {
        const int other = std::countr_zero(rest);
        child = priority(other) < priority(child) ? other : child;
      }
      left ^= 1U << child;
      if (!visitor_.admits(node, child, gaps[child])) continue;
      if (level == 1) {
        visit_leaves(number * kFan + child);
      } else {
        descend(level - 1, number * kFan + child);
      }
    }
  }

  const CloudIndex& index_;
  Visitor& visitor_;
};

/// Asks for the output rows of a leaf's queries. They are scattered, so each is a cache miss.
template <typename T>
HWY_INLINE void prefetch_rows(const IndexLeaf& leaf, int size, const T* rows, std::int64_t width) {
  constexpr std::int64_t kLine = 64 / sizeof(T);
  for (int query = 0; query < size; ++query) {
    const T* row = rows + leaf.index[query] * width;
    for (std::int64_t i = 0; i < std::min(width, 6 * kLine); i += kLine)
      __builtin_prefetch(row + i);
    __builtin_prefetch(row + width - 1);
  }
}

/// Calls `function(leaf, size)` for the leaves of a tile, of which the last may not be full.
template <typename Function>
HWY_INLINE void for_each_leaf(const SpatialIndex& index, Tile tile, const Function& function) {
  const IndexLeaf* leaves = index[tile.cloud].leaves;
  const std::int32_t end = tile.start + tile.size;
  for (std::int32_t i = tile.start; i < end; i += kFan) {
    function(leaves[i / kFan], std::min(kFan, end - i));
  }
}

/// Up to a vector of one leaf's points: queries that are adjacent on the curve, one to a lane.
struct QueryGroup {
  const IndexLeaf& leaf;
  int start;
  int size;
  std::int64_t first_row;  ///< The place in the batch of the cloud's first point.

  [[nodiscard]] Point point(int lane) const {
    return {leaf.x[start + lane], leaf.y[start + lane], leaf.z[start + lane]};
  }
  [[nodiscard]] std::int64_t row(int lane) const { return first_row + leaf.index[start + lane]; }

  /// Points that are not finite come last, so if the first is not, none is.
  [[nodiscard]] bool any_finite() const { return !std::isnan(leaf.x[start]); }
};

/// Calls `function(QueryGroup)` for a tile of a batch, in Hilbert order.
template <typename Function>
HWY_INLINE void for_each_group(const Batch& batch, const SpatialIndex& index, Tile tile,
                               const Function& function) {
  const IndexLeaf* leaves = index[tile.cloud].leaves;
  const std::int32_t end = tile.start + tile.size;
  for (std::int32_t i = tile.start; i < end; i += kLanes) {
    function(
        QueryGroup{leaves[i / kFan], i % kFan, std::min(kLanes, end - i), batch.begin(tile.cloud)});
  }
}

/// The base of a visitor for Traversal that wants the leaves near any of a group's queries.
class NearGroup {
 public:
  [[nodiscard]] Point low() const { return low_; }
  [[nodiscard]] Point high() const { return high_; }
  [[nodiscard]] float reach() const { return reach_; }
  static int priority(const IndexNode& /*node*/, int child, float /*gap*/) { return child; }

  // A group that straddles a gap in the crown has a large box with few of its queries' neighbours.
  [[nodiscard]] HWY_INLINE bool is_near_a_query(const IndexNode& node, int child) const {
    // An absent child is infinitely far, which an infinite reach still covers.
    if (node.lowest[child] == kNoIndex) return false;
    const Point low{node.low[0][child], node.low[1][child], node.low[2][child]};
    const Point high{node.high[0][child], node.high[1][child], node.high[2][child]};
    return !hn::AllFalse(kFloats, nearest_in_box(broadcast(low), broadcast(high), queries_) <=
                                      hn::Set(kFloats, reach_));
  }

 protected:
  /// The group must have a finite point. Lanes without one repeat the first.
  HWY_INLINE void set_queries(const QueryGroup& group, float reach) {
    const auto load = [&](const Fan<float>& values, float& low, float& high) HWY_ATTR {
      const Floats raw = hn::LoadU(kFloats, values.data() + group.start);
      const Mask own = hn::AndNot(hn::IsNaN(raw), hn::FirstN(kFloats, group.size));
      const Floats filled = hn::IfThenElse(own, raw, hn::Set(kFloats, hn::GetLane(raw)));
      low = hn::GetLane(hn::MinOfLanes(kFloats, filled));
      high = hn::GetLane(hn::MaxOfLanes(kFloats, filled));
      return filled;
    };
    queries_ = {load(group.leaf.x, low_.x, high_.x), load(group.leaf.y, low_.y, high_.y),
                load(group.leaf.z, low_.z, high_.z)};
    hn::StoreU(queries_.x, kFloats, x_.data());
    hn::StoreU(queries_.y, kFloats, y_.data());
    hn::StoreU(queries_.z, kFloats, z_.data());
    reach_ = reach;
  }

  [[nodiscard]] const Points& queries() const { return queries_; }

  /// Each point's squared distance to its nearest and to its farthest query. Both are NaN for a
  /// point that is NaN.
  struct DistanceRange {
    Floats near;
    Floats far;
  };

  [[nodiscard]] HWY_INLINE DistanceRange distance_range(const Points& p) const {
    const auto distance_to = [&](int lane) HWY_ATTR {
      return squared_distance(p, broadcast({x_[lane], y_[lane], z_[lane]}));
    };
    DistanceRange range{distance_to(0), distance_to(0)};
    for (int lane = 1; lane < kLanes; ++lane) {
      const Floats distance = distance_to(lane);
      range = {hn::Min(range.near, distance), hn::Max(range.far, distance)};
    }
    return range;
  }

  /// Bounds on distance_range() from the group's box, for a sixth of the work.
  [[nodiscard]] HWY_INLINE DistanceRange distance_bounds(const Points& p) const {
    const Points from = broadcast(low_);
    const Points to = broadcast(high_);
    return {hn::IfThenElse(hn::IsNaN(p.x), p.x, nearest_in_box(from, to, p)),
            farthest_in_box(from, to, p)};
  }

 private:
  Points queries_;
  std::array<float, kLanes> x_, y_, z_;
  Point low_ = {};
  Point high_ = {};
  float reach_ = 0;
};

}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
