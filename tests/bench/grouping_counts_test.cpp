// The global memory that pith.torch's grouping_operation and gather_operation move, beside that of
// the pointnet2_ops kernels that they stand in for.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include <pith/ops/ball_query.hpp>
#include <pith/ops/channel_grouping.hpp>
#include <pith/ops/fps.hpp>
#include <pith/tests/bench/original_grouping.hpp>
#include <pith/tests/executor/hooks.hpp>
#include <pith/tests/ops/features.hpp>

namespace pith::test {
namespace {

struct Shape {
  int points;
  int queries;
  int neighbours;  ///< 1 takes the FPS picks themselves, and more a ball around each.
  int channels;
};

std::span<const std::int32_t> indices_for(Run& run, const Shape& sizes) {
  Context cpu({.backend = Backend::cpu, .threads = 1});
  const Points points = tree(sizes.points);
  std::vector<std::int32_t> picks(sizes.queries);
  farthest_point_sample(cpu, Clouds::equal(points, 1), {.count = sizes.queries}, picks);
  if (sizes.neighbours == 1) return run.input(picks);
  Points centres;
  for (const std::int32_t i : picks)
    centres.insert(centres.end(), &points[3 * i], &points[3 * i] + 3);
  std::vector<std::int32_t> indices(picks.size() * sizes.neighbours);
  const std::vector<Ball> balls = {{1.5F, sizes.neighbours}};
  ball_query(cpu, Clouds::equal(points, 1), Clouds::equal(centres, 1),
             {balls, BallSelection::first, BallPadding::first_hit}, indices);
  return run.input(indices);
}

double sectors_of(const std::function<void()>& call) {
  executor::reset_counts();
  call();
  return static_cast<double>(executor::counts().global_sectors);
}

TEST(GroupingCounts, AreNoMoreThanTheOriginals_cuda) {
  if (!executor::present()) GTEST_SKIP() << "only the executor counts";
  for (const Shape& sizes : {Shape{1024, 512, 32, 3},
                             {1024, 512, 32, 16},
                             {4096, 1024, 16, 8},
                             {1024, 512, 1, 3},
                             {1024, 512, 1, 16},
                             {4096, 256, 1, 8},
                             {20'000, 512, 16, 4},
                             {20'000, 1024, 1, 4}}) {
    test::Run run(Backend::cuda);
    const Grouping grouping{BatchShape::equal(1, sizes.points), BatchShape::equal(1, sizes.queries),
                            sizes.neighbours, sizes.channels, indices_for(run, sizes)};
    const kernels::ChannelGrouping shape{1, sizes.channels, sizes.points,
                                         std::ssize(grouping.indices), grouping.indices.data()};
    const auto values = run.input(features(shape.rows() * shape.points));
    const auto array = [&](std::int64_t each) {
      return run.output<float>("", shape.rows() * each);
    };
    const std::array grouped{array(shape.slots), array(shape.slots)};
    const std::array gradient{array(shape.points), array(shape.points)};
    CUstream_st* stream = run.context().stream();

    const double forward =
        sectors_of([&] { detail::group_channels(run.context(), grouping, values, grouped[0]); });
    const double backward = sectors_of(
        [&] { detail::group_channels_backward(run.context(), grouping, grouped[0], gradient[0]); });
    const double their_forward = sectors_of([&] {
      original_grouping(kernels::GroupChannels{shape, values.data(), grouped[1].data()},
                        sizes.neighbours, stream);
    });
    double their_backward = sectors_of([&] {
      original_grouping(
          kernels::GroupChannelsBackward{shape, grouped[1].data(), gradient[1].data()},
          sizes.neighbours, stream);
    });
    fmt::print(
        "{} x {} of {} points, {} channels: forward {:.2f}, backward {:.2f} of the original's "
        "sectors\n",
        sizes.queries, sizes.neighbours, sizes.points, sizes.channels, forward / their_forward,
        backward / their_backward);

    EXPECT_EQ(run.read(grouped[0]), run.read(grouped[1]));
    const std::vector<float> sums = run.read(gradient[0]);
    const std::vector<float> their_sums = run.read(gradient[1]);
    for (std::size_t i = 0; i < sums.size(); ++i)
      ASSERT_NEAR(sums[i], their_sums[i], 1e-4 * std::abs(sums[i]));
    // The executor counts an atomic's sector once, though it is read and written. Where the sums of
    // a large cloud stay in global memory, ours is counted as both.
    if (sizes.points > 12'288 && sizes.neighbours == 1)
      their_backward += static_cast<double>(shape.rows() * shape.slots);
    EXPECT_LE(forward, their_forward);
    EXPECT_LE(backward, their_backward);
  }
}

}  // namespace
}  // namespace pith::test
