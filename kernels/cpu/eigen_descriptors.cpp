// Eigen-descriptors on the CPU: the search, the sums of moments and the 3×3 solve in one pass, with
// a query in each vector lane.
#include <pith/kernels/eigen_descriptors.hpp>

#include <algorithm>
#include <array>
#include <cmath>

#include <pith/kernels/cpu/listed_neighbours.hpp>
#include <pith/kernels/cpu/spatial_index.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/eigen_descriptors.cpp"
#include <hwy/foreach_target.h>

#include <hwy/contrib/math/math-inl.h>

#include <pith/kernels/cpu/nearest-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {

using Real = Floats;
HWY_INLINE Real real(float value) { return hn::Set(kFloats, value); }
HWY_INLINE Real select(Mask condition, Real a, Real b) { return hn::IfThenElse(condition, a, b); }
HWY_INLINE Real multiply_add(Real a, Real b, Real c) { return hn::MulAdd(a, b, c); }
HWY_INLINE Real minimum(Real a, Real b) { return hn::Min(a, b); }
HWY_INLINE Real maximum(Real a, Real b) { return hn::Max(a, b); }
HWY_INLINE Real magnitude(Real a) { return hn::Abs(a); }
HWY_INLINE Real square_root(Real a) { return hn::Sqrt(a); }
HWY_INLINE Real logarithm(Real a) { return hn::Log(kFloats, a); }
HWY_INLINE Real exponential(Real a) { return hn::Exp(kFloats, a); }

#include <pith/kernels/shape-inl.hpp>

using Lanes = std::array<float, kLanes>;

HWY_INLINE Vector offset_of(const Points& p, const Points& origin) {
  return {p.x - origin.x, p.y - origin.y, p.z - origin.z};
}

// Sum by sum, since GCC assigns a struct of this size with a slow string instruction.
HWY_INLINE void clear(Moments& moments) {
  moments.combine(Moments::none(), [](Real& sum, Real zero) HWY_ATTR { sum = zero; });
}

/// Sums the moments of every ball around each of a group's queries.
///
/// A point that is inside a ball for every query belongs to that ball's core. It is
/// summed once for all the queries, a vector of points at a time. Only the points in the shell
/// between core and outside are tested against each query.
class BallMoments : public NearGroup {
 public:
  BallMoments(const EigenDescriptors& problem, const CloudIndex& index, const float* intensities)
      : index_(index), intensities_(intensities), scales_(problem.scale_count) {
    for (int s = 0; s < scales_; ++s) {
      balls_[s].squared_radius = problem.scales[s].radius * problem.scales[s].radius;
    }
  }

  void sum_around(const QueryGroup& group) {
    for (int s = 0; s < scales_; ++s) {
      clear(balls_[s].total);
      clear(balls_[s].new_core);
    }
    if (!group.any_finite()) return;
    set_queries(group, inclusive_bound(balls_[scales_ - 1].squared_radius));
    pivot_ = broadcast(group.point(0));
    Traversal(index_, *this).run();

    Moments core = Moments::none();
    for (int s = 0; s < scales_; ++s) {
      Ball& ball = balls_[s];
      flush_shell(ball);
      core.add(ball.new_core);
      if (hn::AllTrue(kFloats, core.count == real(0))) continue;
      Moments shared = core;
      shared.combine(core,
                     [](Real& sum, Real lanes) HWY_ATTR { sum = hn::SumOfLanes(kFloats, lanes); });
      ball.total.add(shared.shifted(offset_of(pivot_, queries())));
    }
  }

  [[nodiscard]] const Moments& moments(int scale) const { return balls_[scale].total; }

  [[nodiscard]] HWY_INLINE bool admits(const IndexNode& node, int child, float /*gap*/) const {
    return is_near_a_query(node, child);
  }

  HWY_INLINE void visit(const IndexLeaf& leaf) {
    const auto first_place = static_cast<std::int32_t>((&leaf - index_.leaves) * kFan);
    for (int i = 0; i < kFan; i += kLanes) {
      const Points p = points_of(leaf, i);
      // The exact range thins the shells, which pays for it only if there are several.
      const auto [near, far] = scales_ > 1 ? distance_range(p) : distance_bounds(p);
      const Ints places = hn::Iota(kInts, 0) + hn::Set(kInts, first_place + i);
      Mask open = near <= real(reach());
      const Floats intensity = intensities_at(leaf, i, open);
      for (int s = 0; s < scales_; ++s) {
        Ball& ball = balls_[s];
        const Mask core = hn::And(open, far < real(ball.squared_radius));
        if (!hn::AllFalse(kFloats, core))
          ball.new_core.add_if(core, offset_of(p, pivot_), intensity);
        open = hn::AndNot(core, open);
        add_to_shell(ball, hn::And(open, near < real(ball.squared_radius)), places);
      }
    }
  }

 private:
  // Summing the shell a batch at a time also keeps rounding from growing with the ball.
  static constexpr int kShellBatch = 128;

  struct Ball {
    Moments total;     // A lane for each query.
    Moments new_core;  // The part of the core that is in no smaller ball's, about the pivot.
    std::array<std::int32_t, kShellBatch + kLanes> shell;  // Places along the curve.
    int shell_size = 0;
    float squared_radius = 0;
  };

  [[nodiscard]] HWY_INLINE Floats intensities_at(const IndexLeaf& leaf, int start,
                                                 Mask wanted) const {
    if (intensities_ == nullptr) return real(0);
    const Ints indices = hn::Load(kInts, &leaf.index[start]);
    return hn::GatherIndex(kFloats, intensities_,
                           hn::IfThenElseZero(hn::RebindMask(kInts, wanted), indices));
  }

  HWY_INLINE void add_to_shell(Ball& ball, Mask shell, Ints places) {
    const int size = ball.shell_size;
    ball.shell_size = size + store_selected(places, shell, &ball.shell[size]);
    if (ball.shell_size >= kShellBatch) flush_shell(ball);
  }

  void flush_shell(Ball& ball) const {
    ball.total.add(intensities_ != nullptr ? sum_shell<true>(ball) : sum_shell<false>(ball));
    ball.shell_size = 0;
  }

  template <bool kWithIntensity>
  [[nodiscard]] HWY_INLINE Moments sum_shell(const Ball& ball) const {
    Moments sums = Moments::none();
    for (int i = 0; i < ball.shell_size; ++i) {
      const auto place = static_cast<std::uint32_t>(ball.shell[i]);
      const IndexLeaf& leaf = index_.leaves[place / kFan];
      const std::uint32_t j = place % kFan;
      const Vector offset = offset_of(queries(), broadcast({leaf.x[j], leaf.y[j], leaf.z[j]}));
      sums.add_if(squared_length(offset.x, offset.y, offset.z) < real(ball.squared_radius), offset,
                  real(kWithIntensity ? intensities_[leaf.index[j]] : 0));
    }
    // The offsets were taken backwards, which lets each subtraction read its point from memory.
    sums.first = sums.first * real(-1);
    if (!kWithIntensity) sums.intensity = real(0);
    return sums;
  }

  std::array<Ball, kMaxScales> balls_;
  Points pivot_;
  CloudIndex index_;
  const float* intensities_;
  int scales_;
};

HWY_NOINLINE HWY_FLATTEN Floats value_of(const Shape& shape, Column column) {
  return shape.value(column);
}

void write_shapes(const EigenDescriptors& problem, const QueryGroup& group, int slot,
                  const Shape& shape) {
  const Mask missing = hn::IsNaN(points_of(group.leaf, group.start).x);
  std::array<float*, kLanes> rows{};
  for (int lane = 0; lane < group.size; ++lane) rows[lane] = problem.row(group.row(lane), slot);
  for (int c = 0; c < problem.column_count; ++c) {
    Lanes lanes;
    hn::StoreU(hn::IfThenZeroElse(missing, value_of(shape, problem.columns[c])), kFloats,
               lanes.data());
    for (int lane = 0; lane < group.size; ++lane) rows[lane][c] = lanes[lane];
  }
}

HWY_NOINLINE HWY_FLATTEN Shape shape_of(const Moments& moments, Floats radius) {
  return Shape::of(moments, radius);
}

void describe_balls(const EigenDescriptors& problem, const QueryGroup& group, BallMoments& balls) {
  balls.sum_around(group);
  LeastEntropy choice = LeastEntropy::start();
  for (int s = 0; s < problem.scale_count; ++s) {
    const Shape shape = shape_of(balls.moments(s), real(problem.scales[s].radius));
    if (problem.least == Entropy::none) {
      write_shapes(problem, group, problem.scales[s].slot, shape);
    } else {
      choice.offer(problem, shape);
    }
  }
  if (problem.least != Entropy::none) write_shapes(problem, group, 0, choice.best);
}

/// The shapes of the k nearest points of a vector of queries.
///
/// @param neighbours  `neighbours(rank)` gives each query's neighbour of that rank, or -1.
template <typename Neighbours>
HWY_INLINE Shape shape_of_nearest(const float* xyz, const float* intensities, const Points& queries,
                                  int k, const Neighbours& neighbours) {
  constexpr int kBatch = 32;  // Summing in batches keeps rounding from growing with k.
  Moments moments = Moments::none();
  Floats farthest = real(0);
  for (int first = 0; first < k; first += kBatch) {
    Moments sums = Moments::none();
    for (int rank = first; rank < std::min(first + kBatch, k); ++rank) {
      const Ints listed = neighbours(rank);
      const Mask present = hn::RebindMask(kFloats, listed > all(-1));
      const Ints indices = hn::Max(listed, all(0));
      const Vector offset = offset_of(gather_points(xyz, indices), queries);
      sums.add_if(
          present, offset,
          intensities != nullptr ? hn::GatherIndex(kFloats, intensities, indices) : real(0));
      farthest = select(present, squared_length(offset.x, offset.y, offset.z), farthest);
    }
    moments.add(sums);
  }
  return shape_of(moments, square_root(farthest));
}

HWY_FLATTEN void describe_rows(const ListedNeighbours& lists, std::span<const Column> columns,
                               float* values) {
  alignas(64) std::array<std::array<std::int32_t, kLanes>, kMaxNeighbours> by_rank;
  for (std::int32_t first = 0; first < lists.size; first += kLanes) {
    const std::int32_t* rows = lists.indices + std::int64_t{first} * lists.row_length;
    const int count = std::min(kLanes, lists.size - first);
    for (int lane = 0; lane < kLanes; ++lane) {
      const std::int32_t* row = rows + std::min(lane, count - 1) * std::ptrdiff_t{lists.row_length};
      for (int rank = 0, k = lists.k; rank < k; ++rank) by_rank[rank][lane] = row[rank];
    }
    const Shape shape =
        shape_of_nearest(lists.xyz, nullptr, load_points(lists.xyz, first, lists.size), lists.k,
                         [&](int rank) HWY_ATTR { return hn::Load(kInts, by_rank[rank].data()); });
    for (std::size_t c = 0; c < columns.size(); ++c) {
      Lanes lanes;
      hn::StoreU(value_of(shape, columns[c]), kFloats, lanes.data());
      for (int i = 0; i < count; ++i) values[(first + i) * columns.size() + c] = lanes[i];
    }
  }
}

void describe_tile(const EigenDescriptors& problem, const SpatialIndex& index, Tile tile) {
  const Batch& batch = problem.batch;
  const float* intensities =
      problem.intensities != nullptr ? problem.intensities + batch.begin(tile.cloud) : nullptr;
  if (problem.k > 0) {
    NearestSearch nearest(index[tile.cloud], true, problem.k,
                          inclusive_bound(kMaxRadius * kMaxRadius));
    const TopK* found = nullptr;
    for_each_group(batch, index, tile, [&](const QueryGroup& group) HWY_ATTR {
      if (group.start == 0) found = &nearest.find(group.leaf);
      const auto neighbours = [&](int rank) HWY_ATTR { return found->indices(group.start, rank); };
      write_shapes(problem, group, 0,
                   shape_of_nearest(batch.xyz(tile.cloud), intensities,
                                    points_of(group.leaf, group.start), problem.k, neighbours));
    });
  } else {
    BallMoments balls(problem, index[tile.cloud], intensities);
    for_each_group(batch, index, tile, [&](const QueryGroup& group) HWY_ATTR {
      describe_balls(problem, group, balls);
    });
  }
}

}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels {
namespace cpu {
HWY_EXPORT(describe_tile);
HWY_EXPORT(describe_rows);

void describe_listed(const ListedNeighbours& lists, std::span<const Column> columns,
                     float* values) {
  PITH_DISPATCH(describe_rows)(lists, columns, values);
}

}  // namespace cpu

std::size_t scratch_bytes(const EigenDescriptors& problem, const Cpu& /*backend*/) {
  return measure<cpu::SpatialIndex>(problem.batch);
}

void run(const EigenDescriptors& problem, const Cpu& backend) {
  using namespace cpu;
  ScratchCutter cutter(backend.scratch);
  const SpatialIndex index(cutter, problem.batch);
  index.build(backend.threads);
  for_each_tile(problem.batch, backend.threads, [&](Tile tile) {
    PITH_DISPATCH(describe_tile)(problem, index, tile);
  });
}

}  // namespace pith::kernels
#endif
