// Ball query on the CPU: a kNN search with a limit for the nearest points, and FirstSearch for the
// lowest indices.
#include <pith/kernels/ball_query.hpp>

#include <algorithm>
#include <array>
#include <bit>

#include <pith/kernels/cpu/point_list.hpp>
#include <pith/kernels/cpu/spatial_index.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/ball_query.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/first-inl.hpp>
#include <pith/kernels/cpu/nearest-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {

// Every ball's nearest points are a prefix of those of the largest radius and the largest k.
void nearest_in_balls(const BallQuery& problem, const SearchIndex& index, Tile tile) {
  const Ball envelope = problem.envelope();
  NearestSearch nearest(index.clouds[tile.cloud], index.is_self, envelope.k,
                        inclusive_bound(envelope.squared_radius));
  const std::int64_t first_row = problem.search.queries.begin(tile.cloud);
  std::array<std::int32_t, kFan * kMaxNeighbours> indices;
  for_each_leaf(index.queries, tile, [&](const IndexLeaf& leaf, int size) HWY_ATTR {
    for (int b = 0; b < problem.ball_count; ++b) {
      const Ball& ball = problem.balls[b];
      prefetch_rows(leaf, size, ball.indices + first_row * ball.k, ball.k);
    }
    const TopK& found = nearest.find(leaf);
    for (int query = 0; query < size; ++query) {
      found.write_row(query, {envelope.k, indices.data()}, query);
    }
    for (int b = 0; b < problem.ball_count; ++b) {
      const Ball& ball = problem.balls[b];
      Fan<std::int32_t> counts;
      found.count_within(inclusive_bound(ball.squared_radius), ball.k, counts.data());
      for (int query = 0; query < size; ++query) {
        write_ball(problem, ball, first_row + leaf.index[query], &indices[query * envelope.k],
                   counts[query]);
      }
    }
  });
}

void first_in_balls(const BallQuery& problem, const SpatialIndex& queries, Tile tile,
                    PointList cloud, PointList free) {
  const Batch& batch = problem.search.queries;
  FirstSearch(problem, queries[tile.cloud], batch.size(tile.cloud), batch.begin(tile.cloud))
      .search(tile.start / kFan, ceil_div(tile.start + tile.size, kFan), cloud, free);
}

}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels {
namespace cpu {
namespace {

HWY_EXPORT(nearest_in_balls);
HWY_EXPORT(list_points);
HWY_EXPORT(first_in_balls);

/// The scratch of FirstSearch, and how its queries are shared among threads.
class FirstLayout {
 public:
  FirstLayout(ScratchCutter& cutter, const Search& search, int threads)
      : tiles_{search.queries, tile_shift(search.queries, threads)},
        workers_(static_cast<int>(std::clamp<std::int64_t>(tiles_.count(), 1, threads))),
        blocks_{search.clouds, kFanShift},
        room_(room_for_lists(search.clouds.max_size, workers_)),
        queries_(cutter, search.queries),
        clouds_(cutter, blocks_.count() * kFan),
        free_(cutter, workers_ * room_) {}

  void run(const BallQuery& problem, int threads) const {
    const Batch& clouds = problem.search.clouds;
    const auto list_of = [&](std::int32_t cloud) {
      return clouds_.slice(blocks_.first_of(cloud) * kFan, clouds.size(cloud));
    };
    queries_.build(threads);
    for_each_tile(clouds, threads, [&](Tile tile) {
      PITH_DISPATCH(list_points)(clouds.xyz(tile.cloud), tile, list_of(tile.cloud));
    });
    share_out(tiles_.count(), workers_, [&](std::int64_t number, int worker) {
      const Tile tile = tiles_[number];
      if (tile.size == 0) return;
      PITH_DISPATCH(first_in_balls)
      (problem, queries_, tile, list_of(tile.cloud), free_.slice(worker * room_, room_));
    });
  }

 private:
  // Each tile reads its whole cloud once, so there are only enough to balance the threads.
  static int tile_shift(const Batch& queries, int threads) {
    const auto size = static_cast<std::uint64_t>(queries.total / (8 * std::int64_t{threads}));
    return std::clamp(static_cast<int>(std::bit_width(size)), 6, 30);
  }

  // A thread's share of a large cloud, and several copies of a small one.
  static std::int64_t room_for_lists(std::int64_t points, int workers) {
    const std::int64_t small = std::min<std::int64_t>(4 * points + 256, 32768);
    return round_up<std::int64_t>(std::max(points / workers, small), kFan);
  }

  Tiling tiles_;
  int workers_;
  Tiling blocks_;
  std::int64_t room_;
  SpatialIndex queries_;
  PointList clouds_;
  PointList free_;
};

}  // namespace
}  // namespace cpu

std::size_t scratch_bytes(const BallQuery& problem, const Cpu& backend) {
  // Enough for either selection.
  return std::max(measure<cpu::SearchIndex>(problem.search),
                  measure<cpu::FirstLayout>(problem.search, backend.threads));
}

void run(const BallQuery& problem, const Cpu& backend) {
  using namespace cpu;
  ScratchCutter cutter(backend.scratch);
  if (!problem.nearest) {
    return FirstLayout(cutter, problem.search, backend.threads).run(problem, backend.threads);
  }
  const SearchIndex index(cutter, problem.search);
  index.build(backend.threads);
  for_each_tile(problem.search.queries, backend.threads, [&](Tile tile) {
    PITH_DISPATCH(nearest_in_balls)(problem, index, tile);
  });
}

}  // namespace pith::kernels
#endif
