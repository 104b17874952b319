// Ball query as in PointNet++: the lowest indices inside each of several balls. Highway includes
// this once for each instruction set.
#if defined(PITH_KERNELS_CPU_FIRST_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PITH_KERNELS_CPU_FIRST_INL
#undef PITH_KERNELS_CPU_FIRST_INL
#else
#define PITH_KERNELS_CPU_FIRST_INL
#endif

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <span>

#include <pith/kernels/ball_query.hpp>
#include <pith/kernels/cpu/point_list.hpp>
#include <pith/kernels/cpu/search-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {

HWY_INLINE Points points_of(const PointList& list, std::int64_t start) {
  return {hn::Load(kFloats, list.x + start), hn::Load(kFloats, list.y + start),
          hn::Load(kFloats, list.z + start)};
}

/// Copies a tile of a cloud into the cloud's list.
inline void list_points(const float* xyz, Tile tile, const PointList& list) {
  const std::int32_t end = tile.start + tile.size;
  for (std::int32_t i = tile.start; i < end; i += kLanes) {
    const Points p = load_points(xyz, i, end);
    const Mask finite = are_finite(p);
    hn::Store(hn::IfThenElse(finite, p.x, all(INFINITY)), kFloats, list.x + i);
    hn::Store(hn::IfThenElseZero(finite, p.y), kFloats, list.y + i);
    hn::Store(hn::IfThenElseZero(finite, p.z), kFloats, list.z + i);
    hn::Store(hn::Iota(kInts, 0) + all(i), kInts, list.index + i);
  }
}

/// Writes a ball's row from the first `count` of `indices`, which may be read up to the ball's k.
HWY_INLINE void write_ball(const BallQuery& problem, const Ball& ball, std::int64_t row,
                           const std::int32_t* indices, int count) {
  const int k = ball.k;
  const std::int32_t padding = problem.pad_with_first && count > 0 ? indices[0] : -1;
  std::int32_t* to = ball.indices + row * k;
  if (ball.counts != nullptr) ball.counts[row] = count;
  if (k < kLanes) {
    for (int i = 0; i < k; ++i) to[i] = i < count ? indices[i] : padding;
    return;
  }
  // The last vector overlaps the one before it, rather than the next row.
  for (int i = 0; i < k; i += kLanes) {
    const int start = std::min(i, k - kLanes);
    const auto kept = hn::Iota(kInts, 0) < all(count - start);
    hn::StoreU(hn::IfThenElse(kept, hn::LoadU(kInts, indices + start), all(padding)), kInts,
               to + start);
  }
}

/// Searches by filtering, with no index of the cloud and no sorting of candidates.
///
/// The queries are in Hilbert order, and are split in four again and again. Each part keeps, from
/// its parent's list of points, those that one of its queries may want. Lists stay in index order,
/// so a query reads its answer off the last list. Once k points are inside a ball for every query
/// of a part, no later point matters to that ball, so a huge ball costs no more than a small one.
class FirstSearch {
 public:
  /// @param queries    The index of one cloud's queries.
  /// @param size       Their number.
  /// @param first_row  The place of that cloud's first query in the batch.
  FirstSearch(const BallQuery& problem, const CloudIndex& queries, std::int32_t size,
              std::int64_t first_row)
      : problem_(problem), queries_(queries), size_(size), first_row_(first_row) {
    // Insertion sort, by falling radius.
    for (const Ball& ball : std::span(problem.balls).first(problem.ball_count)) {
      std::size_t b = ball_count_++;
      for (; b > 0 && balls_[b - 1]->squared_radius < ball.squared_radius; --b) {
        balls_[b] = balls_[b - 1];
      }
      balls_[b] = &ball;
    }
  }

  /// Answers the queries of the leaves from `first` up to `last`.
  ///
  /// @param free  Room for lists.
  HWY_NOINLINE void search(std::int32_t first, std::int32_t last, PointList list, PointList free) {
    const Box box = box_of(first, last);
    const PointList kept = filter(list, box, {balls_.data(), ball_count_}, free);
    if (kept.x == free.x) free = free.after(round_up<std::int64_t>(kept.size, kFan));
    if (last - first > 1) {
      const std::int32_t step = ceil_div(last - first, 4);
      for (std::int32_t start = first; start < last; start += step) {
        search(start, std::min(start + step, last), kept, free);
      }
      return;
    }
    const IndexLeaf& leaf = queries_.leaves[first];
    const int size = std::min(kFan, size_ - first * kFan);
    for (std::size_t b = 0; b < ball_count_; ++b) {
      const Ball& ball = *balls_[b];
      prefetch_rows(leaf, size, ball.indices + first_row_ * ball.k, ball.k);
      // The largest ball's points come early in the list, so filtering again would not pay.
      answer(leaf, size, ball, b == 0 ? kept : filter(kept, box, {&balls_[b], 1}, free));
    }
  }

 private:
  struct Box {
    Points low;
    Points high;
  };

  [[nodiscard]] HWY_INLINE Box box_of(std::int32_t first, std::int32_t last) const {
    std::array<float, 3> low = {INFINITY, INFINITY, INFINITY};
    std::array<float, 3> high = {-INFINITY, -INFINITY, -INFINITY};
    for (std::int32_t leaf = first; leaf < last; ++leaf) {
      const IndexNode& node = queries_.levels[0][leaf / kFan];
      for (int axis = 0; axis < 3; ++axis) {
        low[axis] = std::min(low[axis], node.low[axis][leaf % kFan]);
        high[axis] = std::max(high[axis], node.high[axis][leaf % kFan]);
      }
    }
    return {broadcast({low[0], low[1], low[2]}), broadcast({high[0], high[1], high[2]})};
  }

  /// Copies to `free` the points that a query in the box may want for some balls, which come by
  /// falling radius. Returns `list` itself if they do not fit.
  [[nodiscard]] HWY_NOINLINE HWY_FLATTEN static PointList filter(PointList list, const Box& given,
                                                                 std::span<const Ball* const> balls,
                                                                 PointList free) {
    const Box box = given;  // Stores may alias anything that is not a local copy.
    const std::int64_t room = free.size - 2 * kFan;
    if (room < 0) return list;
    std::int64_t size = 0;
    std::int64_t i = 0;
    for (const Ball* ball : balls) {
      if (i >= list.size) break;
      const Floats squared_radius = all(ball->squared_radius);
      const auto count_inside_for_all = [&](const Points& p) HWY_ATTR {
        return count_of(farthest_in_box(box.low, box.high, p) < squared_radius);
      };
      // The larger balls' points include all of this ball's so far.
      std::int64_t missing = ball->k;
      for (std::int64_t j = 0; j + kLanes <= size; j += kLanes) {
        missing -= count_inside_for_all(points_of(free, j));
      }
      for (; i < list.size && missing > 0; i += kLanes) {
        const Points p = points_of(list, i);
        const Compactor near(nearest_in_box(box.low, box.high, p) < squared_radius);
        if (near.count() == 0) continue;
        near.store(p.x, free.x + size);
        near.store(p.y, free.y + size);
        near.store(p.z, free.z + size);
        near.store(hn::Load(kInts, list.index + i), free.index + size);
        size += near.count();
        missing -= count_inside_for_all(p);
        if (HWY_UNLIKELY(size > room)) return list;
      }
    }
    hn::StoreU(all(INFINITY), kFloats, free.x + size);
    hn::StoreU(all(0.0F), kFloats, free.y + size);
    hn::StoreU(all(0.0F), kFloats, free.z + size);
    return free.slice(0, size);
  }

  HWY_NOINLINE HWY_FLATTEN void answer(const IndexLeaf& leaf, int size, Ball ball, PointList list) {
    const std::int64_t stride = ball.k + kLanes;
    Fan<int> counts;
    for (int query = 0; query < size; ++query) {
      const Points from = broadcast({leaf.x[query], leaf.y[query], leaf.z[query]});
      std::int32_t* row = &rows_[query * stride];
      std::int64_t count = 0;
      for (std::int64_t i = 0; i < list.size && count < ball.k; i += kLanes) {
        const Mask inside = squared_distance(points_of(list, i), from) < all(ball.squared_radius);
        count += store_selected(hn::Load(kInts, list.index + i), inside, row + count);
      }
      counts[query] = std::min(static_cast<int>(count), ball.k);
    }
    // Rows are read in a loop of their own, since a load stalls on a recent store that it overlaps.
    for (int query = 0; query < size; ++query) {
      write_ball(problem_, ball, first_row_ + leaf.index[query], &rows_[query * stride],
                 counts[query]);
    }
  }

  std::array<std::int32_t, kFan*(kMaxNeighbours + kLanes)> rows_;
  std::array<const Ball*, kMaxBalls> balls_ = {};
  std::size_t ball_count_ = 0;
  const BallQuery& problem_;
  CloudIndex queries_;
  std::int32_t size_;
  std::int64_t first_row_;
};

}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
