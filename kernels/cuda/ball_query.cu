// Ball query for several radii in one search, with a warp for each query. KeepFirst keeps the
// lowest indices, and KeepNearest the nearest points.

#include <pith/kernels/ball_query.hpp>

#include <pith/kernels/cuda/search.cuh>

namespace pith::kernels {
namespace cuda {
namespace {

/// One query's rows as they fill. Lane b remembers ball b's count and first hit, so the balls need
/// no array in local memory.
class Rows {
 public:
  __device__ Rows(const BallQuery& problem, std::int64_t row) : problem_(problem), row_(row) {}

  /// Appends the indices of the lanes that are `inside`, in lane order, while there is room.
  __device__ void append(int b, bool inside, std::int32_t index) {
    const unsigned lanes = __ballot_sync(kFullWarp, inside);
    if (lanes == 0) return;
    const Ball& ball = problem_.balls[b];
    const int slot = __shfl_sync(kFullWarp, count_, b) + __popc(lanes & lanes_below());
    if (inside && slot < ball.k) ball.indices[row_ * ball.k + slot] = index;
    const std::int32_t first_hit = __shfl_sync(kFullWarp, index, __ffs(lanes) - 1);
    if (lane_id() != b) return;
    if (count_ == 0) first_ = first_hit;
    count_ = min(count_ + __popc(lanes), ball.k);
  }

  /// The squared radius of the largest ball that still has room; 0 if none has.
  [[nodiscard]] __device__ float largest_open_radius() const {
    const Ball& ball = problem_.balls[lane_id() % kMaxBalls];
    const bool open = lane_id() < problem_.ball_count && count_ < ball.k;
    return __int_as_float(warp_max(open ? __float_as_int(ball.squared_radius) : 0));
  }

  __device__ void finish() const {
    for (int b = 0; b < problem_.ball_count; ++b) {
      const Ball& ball = problem_.balls[b];
      const int count = __shfl_sync(kFullWarp, count_, b);
      const std::int32_t first = __shfl_sync(kFullWarp, first_, b);
      for (int slot = count + lane_id(); slot < ball.k; slot += kWarpSize) {
        ball.indices[row_ * ball.k + slot] = problem_.pad_with_first ? first : -1;
      }
      if (ball.counts != nullptr && lane_id() == 0) ball.counts[row_] = count;
    }
  }

 private:
  const BallQuery& problem_;
  std::int64_t row_;
  std::int32_t count_ = 0;
  std::int32_t first_ = -1;
};

struct KeepNearest {
  BallQuery problem;
  Ball envelope;

  template <typename Cloud>
  __device__ void operator()(const Cloud& cloud, Point query, std::int64_t row) const {
    Rows rows(problem, row);
    select_top_k(cloud, query, ByDistance::within(envelope.squared_radius), envelope.k,
                 [&](int /*slot*/, SortKey key, bool found) {
                   for (int b = 0; b < problem.ball_count; ++b) {
                     rows.append(b, found && distance_of(key) < problem.balls[b].squared_radius,
                                 index_of(key));
                   }
                 });
    rows.finish();
  }
};

struct KeepFirst {
  BallQuery problem;

  // A sweep reads the points in index order, so a ballot places them and nothing is sorted. It ends
  // when the last ball is full.
  __device__ void operator()(const SharedCloud& cloud, Point query, std::int64_t row) const {
    Rows rows(problem, row);
    float squared_radius = is_finite(query) ? rows.largest_open_radius() : 0;
    for (int start = 0; start < cloud.size() && squared_radius > 0; start += SharedCloud::kStep) {
      const SharedCloud::Step step = cloud.measure(start, query);
      if (!__any_sync(kFullWarp, step.least < squared_radius)) continue;
      for (int b = 0; b < problem.ball_count; ++b) {
#pragma unroll
        for (int i = 0; i < SharedCloud::kLanePoints; ++i) {
          rows.append(b, step.distances[i] < problem.balls[b].squared_radius,
                      start + i * kWarpSize + lane_id());
        }
      }
      squared_radius = rows.largest_open_radius();
    }
    rows.finish();
  }

  // Each ball prunes by its own k-th index, so each has its own traversal, over leaves that are in
  // cache by then.
  __device__ void operator()(const IndexedCloud& cloud, Point query, std::int64_t row) const {
    Rows rows(problem, row);
    for (int b = 0; b < problem.ball_count; ++b) {
      const Ball& ball = problem.balls[b];
      select_top_k(
          cloud, query, ByIndex{ball.squared_radius}, ball.k,
          [&](int /*slot*/, SortKey key, bool found) { rows.append(b, found, index_of(key)); });
    }
    rows.finish();
  }
};

}  // namespace
}  // namespace cuda

std::size_t scratch_bytes(const BallQuery& problem, const Cuda& /*backend*/) {
  return cuda::search_scratch_bytes(problem.search);
}

void run(const BallQuery& problem, const Cuda& backend) {
  using namespace cuda;
  if (problem.nearest) {
    launch_search(problem.search, KeepNearest{problem, problem.envelope()}, backend);
  } else {
    launch_search(problem.search, KeepFirst{problem}, backend);
  }
}

}  // namespace pith::kernels
