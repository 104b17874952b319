// Eigen-descriptors: neighbour search, covariance and 3x3 eigen-solve in one kernel.
//
// A warp describes one leaf of the index, a point to a lane. Moments stay in registers from the
// first neighbour to the eigen-solve, and are summed in the traversal's order, which is fixed.
#include <pith/kernels/eigen_descriptors.hpp>

#include <cmath>

#include <pith/kernels/cuda/search.cuh>

namespace pith::kernels {
namespace cuda {
namespace {

constexpr int kThreads = 128;

using Real = float;
PITH_HOST_DEVICE Real real(float value) { return value; }
PITH_HOST_DEVICE Real select(bool condition, Real a, Real b) { return condition ? a : b; }
PITH_HOST_DEVICE Real multiply_add(Real a, Real b, Real c) { return fmaf(a, b, c); }
PITH_HOST_DEVICE Real minimum(Real a, Real b) { return fminf(a, b); }
PITH_HOST_DEVICE Real maximum(Real a, Real b) { return fmaxf(a, b); }
PITH_HOST_DEVICE Real magnitude(Real a) { return fabsf(a); }
PITH_HOST_DEVICE Real square_root(Real a) { return sqrtf(a); }
PITH_HOST_DEVICE Real logarithm(Real a) { return logf(a); }
PITH_HOST_DEVICE Real exponential(Real a) { return expf(a); }

#include <pith/kernels/shape-inl.hpp>

__device__ Vector offset_of(Point p, Point origin) {
  return {p.x - origin.x, p.y - origin.y, p.z - origin.z};
}

__device__ Point from_lane(Point p, int lane) {
  return {__shfl_sync(kFullWarp, p.x, lane), __shfl_sync(kFullWarp, p.y, lane),
          __shfl_sync(kFullWarp, p.z, lane)};
}

__device__ Moments sum_over_lanes(Moments moments) {
  moments.combine(moments, [](float& sum, float mine) { sum = warp_sum(mine); });
  return moments;
}

/// The leaf whose 32 points are the warp's queries, one in each lane.
struct WarpLeaf {
  const EigenDescriptors& problem;
  const SpatialIndex& index;
  std::int32_t cloud;
  Entry mine;

  [[nodiscard]] __device__ float intensity_of(std::int32_t point, bool wanted) const {
    if (problem.intensities == nullptr || !wanted) return 0;
    return problem.intensities[problem.batch.begin(cloud) + point];
  }

  __device__ void write(int slot, const Shape& shape) const {
    if (mine.index == kNoIndex) return;
    float* row = problem.row(problem.batch.begin(cloud) + mine.index, slot);
    for (int c = 0; c < problem.column_count; ++c) {
      row[c] = isnan(mine.point.x) ? 0 : shape.value(problem.columns[c]);
    }
  }
};

/// Sums the moments of a ball around each of a leaf's points.
///
/// A point that is inside all 32 balls, judged by the leaf's box, belongs to the core: the lane
/// that loaded it sums it once for all queries. Only the remaining points, the rim, are broadcast
/// to the warp and tested against each query.
class BallMoments {
 public:
  __device__ BallMoments(const WarpLeaf& queries, float radius)
      : queries_(queries), squared_radius_(radius * radius) {
    box_.add_if_finite(queries.mine.point);
    box_ = warp_union(box_);
    const unsigned finite = __ballot_sync(kFullWarp, !isnan(queries.mine.point.x));
    pivot_ = from_lane(queries.mine.point, max(__ffs(finite) - 1, 0));
  }

  __device__ Moments sum() {
    queries_.index.traverse(queries_.cloud, *this);
    if (__any_sync(kFullWarp, core_.count > 0)) {
      rim_.add(sum_over_lanes(core_).shifted(offset_of(pivot_, queries_.mine.point)));
    }
    return rim_;
  }

  __device__ static SortKey threshold() { return 1; }
  __device__ SortKey key(const Node& node) const {
    return squared_gap(node.box, box_) < squared_radius_ ? 0 : kMaxKey;
  }

  __device__ void visit(std::int32_t leaf) {
    // A leaf that straddles a gap in the crown has a large box with few of its neighbours in it.
    const Point query = queries_.mine.point;
    const float gap =
        squared_gap(queries_.index.node_at(queries_.cloud, 0, leaf).box, {query, query});
    if (!__any_sync(kFullWarp, !isnan(query.x) && gap < squared_radius_)) return;

    const auto [p, index] = queries_.index.entry(queries_.cloud, leaf);
    const bool near = !isnan(p.x) && squared_gap(box_, {p, p}) < squared_radius_;
    const bool core =
        near && squared_length(fmaxf(p.x - box_.low.x, box_.high.x - p.x),
                               fmaxf(p.y - box_.low.y, box_.high.y - p.y),
                               fmaxf(p.z - box_.low.z, box_.high.z - p.z)) < squared_radius_;
    const float intensity = queries_.intensity_of(index, near);
    core_.add_if(core, offset_of(p, pivot_), intensity);

    // Summing leaf by leaf keeps rounding from growing with the ball.
    Moments sums = Moments::none();
    for (unsigned rim = __ballot_sync(kFullWarp, near && !core); rim != 0; rim &= rim - 1) {
      const int lane = __ffs(rim) - 1;
      const Vector offset = offset_of(from_lane(p, lane), query);
      sums.add_if(squared_length(offset.x, offset.y, offset.z) < squared_radius_, offset,
                  __shfl_sync(kFullWarp, intensity, lane));
    }
    rim_.add(sums);
  }

 private:
  const WarpLeaf& queries_;
  float squared_radius_;
  Box box_;
  Point pivot_;
  Moments core_ = Moments::none();  // About the pivot, spread over the lanes.
  Moments rim_ = Moments::none();   // About each lane's own query.
};

struct DescribeBalls {
  __device__ void operator()(const WarpLeaf& queries) const {
    const EigenDescriptors& problem = queries.problem;
    LeastEntropy choice = LeastEntropy::start();
    for (int s = 0; s < problem.scale_count; ++s) {
      const auto [radius, slot] = problem.scales[s];
      const Shape shape = Shape::of(BallMoments(queries, radius).sum(), radius);
      if (problem.least == Entropy::none) {
        queries.write(slot, shape);
      } else {
        choice.offer(problem, shape);
      }
    }
    if (problem.least != Entropy::none) queries.write(0, choice.best);
  }
};

// The whole warp searches for one point after another, and then solves all 32 at once.
struct DescribeNearest {
  __device__ void operator()(const WarpLeaf& queries) const {
    const float* xyz = queries.problem.batch.xyz(queries.cloud);
    Moments moments = Moments::none();
    float farthest = 0;
    for (unsigned left = __ballot_sync(kFullWarp, !isnan(queries.mine.point.x)); left != 0;
         left &= left - 1) {
      const int lane = __ffs(left) - 1;
      const Point query = from_lane(queries.mine.point, lane);
      Moments sums = Moments::none();
      float last = 0;
      select_top_k(IndexedCloud{queries.index, queries.cloud}, query,
                   ByDistance::within(kMaxRadius * kMaxRadius), queries.problem.k,
                   [&](int /*slot*/, SortKey key, bool found) {
                     if (!found) return;
                     sums.add_if(true, offset_of(load_point(xyz, index_of(key)), query),
                                 queries.intensity_of(index_of(key), true));
                     last = distance_of(key);
                   });
      sums = sum_over_lanes(sums);
      last = __int_as_float(warp_max(__float_as_int(last)));
      if (lane_id() != lane) continue;
      moments = sums;
      farthest = last;
    }
    queries.write(0, Shape::of(moments, sqrtf(farthest)));
  }
};

template <typename Describe>
__global__ void __launch_bounds__(kThreads, 4)
    describe_leaves(const __grid_constant__ EigenDescriptors problem,
                    const __grid_constant__ SpatialIndex index) {
  const Tiling leaves = index.tiling(0);
  const std::int64_t number = grid_thread() / kWarpSize;
  if (number >= leaves.count()) return;
  const Tile leaf = leaves[number];
  if (leaf.size == 0) return;
  Describe{}({problem, index, leaf.cloud, index.entry(leaf.cloud, leaf.start / kWarpSize)});
}

}  // namespace
}  // namespace cuda

std::size_t scratch_bytes(const EigenDescriptors& problem, const Cuda& /*backend*/) {
  return measure<cuda::IndexBuilder>(problem.batch);
}

void run(const EigenDescriptors& problem, const Cuda& backend) {
  using namespace cuda;
  ScratchCutter cutter(backend.scratch);
  const SpatialIndex index = IndexBuilder(cutter, problem.batch).build(backend);
  launch(backend, grid_for(index.tiling(0).count() * kWarpSize, kThreads),
         problem.k > 0 ? describe_leaves<DescribeNearest> : describe_leaves<DescribeBalls>, problem,
         index);
}

}  // namespace pith::kernels
