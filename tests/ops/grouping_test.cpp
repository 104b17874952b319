#include <pith/ops/grouping.hpp>

#include <array>
#include <numeric>

#include <fmt/core.h>
#include <gmock/gmock.h>

#include <pith/ops/channel_grouping.hpp>
#include <pith/tests/ops/cases.hpp>
#include <pith/tests/ops/features.hpp>

namespace pith::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using Floats = std::vector<float>;
using Indices = std::vector<std::int32_t>;

Grouping random_grouping(Run& run, const Sizes& points, const Sizes& queries, int neighbours,
                         int channels, std::uint64_t seed = 1) {
  const kernels::Random random(seed);
  Indices indices;
  for (std::size_t b = 0; b < points.size(); ++b) {
    for (std::int64_t slot = 0; slot < queries[b] * neighbours; ++slot) {
      indices.push_back(static_cast<std::int32_t>(random.below(indices.size(), points[b] + 1)) - 1);
    }
  }
  return {shape_of(run, points), shape_of(run, queries), neighbours, channels, run.input(indices)};
}

void both_passes(Run& run, const Grouping& grouping, bool centred, int misalignment = 0) {
  const std::int64_t rows = grouping.points.total() * grouping.channels;
  const std::int64_t centres = centred ? grouping.queries.total() * grouping.channels : 0;
  const std::int64_t grouped = std::ssize(grouping.indices) * grouping.channels;
  group(run.context(), grouping, run.input(features(rows + misalignment)).subspan(misalignment),
        run.input(features(centres, 2)), run.output<float>("grouped", grouped));
  const auto feature_gradient = run.output<float>("feature_gradient", rows);
  group_backward(run.context(), grouping,
                 run.input(features(grouped + misalignment, 3)).subspan(misalignment),
                 feature_gradient, run.output<float>("centre_gradient", centres),
                 run.scratch(group_backward_scratch_bytes(run.context(), grouping)));
}

void both_passes_with_channels_first(Run& run, const Grouping& grouping, int misalignment = 0) {
  const std::int64_t rows = grouping.points.total() * grouping.channels;
  const std::int64_t grouped = std::ssize(grouping.indices) * grouping.channels;
  detail::group_channels(run.context(), grouping,
                         run.input(features(rows + misalignment)).subspan(misalignment),
                         run.output<float>("grouped", grouped));
  detail::group_channels_backward(
      run.context(), grouping, run.input(features(grouped + misalignment, 3)).subspan(misalignment),
      run.output<float>("feature_gradient", rows));
}

const Cases kCases([] {
  // On CUDA the forward pass stages up to 4,096 points, in chunks of at least 4,096 slots, and the
  // backward pass sums up to 12,288 in shared memory.
  for (const auto& shape : {std::array{40, 220, 20, 6},
                            {7, 37, 9, 5},
                            {1, 300, 1, 1},
                            {4096, 257, 4, 5},
                            {4097, 65, 4, 1},
                            {12288, 9, 4, 2},
                            {12289, 75, 4, 2},
                            {12289, 33, 9, 1},
                            {0, 3, 2, 2},
                            {5, 0, 2, 2}}) {
    const auto [points, queries, k, channels] = shape;
    add_case("ChannelGrouping", fmt::format("{}_by_{}_of_{}", queries, k, points), [=](Run& run) {
      both_passes_with_channels_first(
          run,
          random_grouping(run, {shape[0], shape[0]}, {shape[1], shape[1]}, shape[2], shape[3]));
    });
  }
  add_case("ChannelGrouping", "unaligned", [](Run& run) {
    both_passes_with_channels_first(run, random_grouping(run, {32}, {40}, 8, 4), 1);
  });
  for (const NamedClouds& batch : awkward_batches()) {
    add_case("Grouping", batch.name, [sizes = sizes_of(batch.clouds)](Run& run) {
      both_passes(run, random_grouping(run, sizes, sizes, 3, 3), true);
    });
  }
  for (const int channels : {1, 4, 15, 16, 17, 31, 33, 64, 124, 128, 132}) {
    add_case("Grouping", fmt::format("channels_{}", channels), [=](Run& run) {
      both_passes(run, random_grouping(run, {40, 0, 9, 5}, {7, 2, 0, 11}, 9, channels),
                  channels % 3 != 1);
    });
  }
  add_case("Grouping", "unaligned",
           [](Run& run) { both_passes(run, random_grouping(run, {30}, {9}, 5, 8), true, 1); });
  add_case("Grouping", "one_cloud_among_threads",
           [](Run& run) { both_passes(run, random_grouping(run, {256}, {400}, 24, 8), true); });
  // On CUDA, the most points and the most slots for a sort in shared memory, and one more of each.
  for (const Sizes& sizes : {Sizes{12'288, 4096}, Sizes{12'289, 900}, Sizes{6145, 4097}}) {
    add_case("Grouping", fmt::format("points_{}_queries_{}", sizes[0], sizes[1]), [=](Run& run) {
      both_passes(run, random_grouping(run, {3, sizes[0], 0}, {40, sizes[1], 2}, 8, 1), false);
    });
  }
  add_case("Grouping", "no_queries", [](Run& run) {
    both_passes(run, random_grouping(run, {5, 5}, {0, 0}, 4, 3), true);
    both_passes(run, random_grouping(run, {13'000}, {0}, 4, 1), true);
  });
  add_case("Grouping", "no_points", [](Run& run) {
    both_passes(run, random_grouping(run, {0, 0}, {3, 3}, 4, 3), true);
  });
});

using Group = EveryBackend;
PITH_ON_EVERY_BACKEND(Group);

TEST_P(Group, IndexesEachCloudLocallyAndLeavesZerosForNone) {
  const Grouping grouping{shape_of(run(), {2, 3}), shape_of(run(), {1, 2}), 2, 1,
                          run().input(Indices{1, 0, 2, -1, 0, 0})};
  const auto values = run().input(Floats{10, 20, 30, 40, 50});
  const auto grouped = run().output<float>("grouped", 6);
  group(run().context(), grouping, values, {}, grouped);
  EXPECT_THAT(run().read(grouped), ElementsAre(20, 10, 50, 0, 30, 30));
  group(run().context(), grouping, values, run().input(Floats{1, 2, 3}), grouped);
  EXPECT_THAT(run().read(grouped), ElementsAre(19, 9, 48, 0, 27, 27));
}

// In float, 2^24 + 1 is 2^24: only the order of the slots loses every one of the ones.
TEST_P(Group, SumsManyGradientsIntoOnePointInSlotOrder) {
  constexpr int kSlots = 6000;
  Floats gradient(kSlots, 1);
  gradient.front() = 0x1p24F;
  gradient.back() = -0x1p24F + 5;
  const Grouping grouping{BatchShape::equal(1, 3), BatchShape::equal(1, kSlots / 8), 8, 1,
                          run().input(Indices(kSlots, 1))};
  for (int attempt = 0; attempt < 2; ++attempt) {
    const auto sums = run().output<float>("sums", 3);
    group_backward(run().context(), grouping, run().input(gradient), sums);
    EXPECT_THAT(run().read(sums), ElementsAre(0, 5, 0));
  }
}

double dot(const Floats& a, const Floats& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

TEST_P(Group, BackwardIsTheAdjointOfForward) {
  for (std::uint64_t seed = 0; seed < 8; ++seed) {
    const kernels::Random random(seed, 1);
    const auto draw = [&](int counter, int most) {
      return 1 + static_cast<int>(random.below(counter, most));
    };
    const Grouping grouping =
        random_grouping(run(), {draw(0, 50), draw(1, 5)}, {draw(2, 20), draw(3, 20)}, draw(4, 12),
                        draw(5, 20), seed);
    const Floats values = features(grouping.points.total() * grouping.channels, seed);
    const Floats centres = features(grouping.queries.total() * grouping.channels, seed + 100);
    const Floats weights = features(std::ssize(centres) * grouping.neighbours, seed + 200);
    const auto grouped = run().output<float>("grouped", std::ssize(weights));
    const auto of_values = run().output<float>("of_values", std::ssize(values));
    const auto of_centres = run().output<float>("of_centres", std::ssize(centres));
    group(run().context(), grouping, run().input(values), run().input(centres), grouped);
    group_backward(run().context(), grouping, run().input(weights), of_values, of_centres);
    EXPECT_NEAR(dot(run().read(grouped), weights),
                dot(run().read(of_values), values) + dot(run().read(of_centres), centres), 1e-4)
        << "seed " << seed;
  }
}

TEST_P(Group, NeverFollowsAStrayIndex) {
  const Grouping grouping{BatchShape::equal(2, 2), BatchShape::equal(2, 1), 2, 1,
                          run().input(Indices{0, 2, -7, 1})};
  const auto grouped = run().output<float>("grouped", 4);
  const auto call = [&] {
    group(run().context(), grouping, run().input(Floats{1, 2, 3, 4}), {}, grouped);
  };
  if (GetParam() == Backend::cuda) {
    call();
    EXPECT_THAT(run().read(grouped), ElementsAre(1, 0, 0, 4));
  } else {
    EXPECT_EQ(error_of(ErrorCode::invalid_argument, call),
              "indices[0, 1] is 2; cloud 0 has 2 points");
  }
}

TEST_P(Group, RefusesBadArgumentsBeforeAnyWork) {
  const Grouping good = random_grouping(run(), {4}, {2}, 3, 1);
  const auto message = [&](const Grouping& grouping, std::int64_t room) {
    return error_of(ErrorCode::invalid_argument, [&] {
      group(run().context(), grouping, run().input(features(4)), {},
            run().output<float>("grouped", room));
    });
  };
  EXPECT_THAT(message(good, 5), HasSubstr("grouped has 5 elements"));
  EXPECT_THAT(message({good.points, good.queries, 0, 1, good.indices}, 6),
              HasSubstr("neighbours is 0"));
  EXPECT_THAT(message({good.points, good.queries, 4, 1, good.indices}, 8),
              HasSubstr("indices has 6"));
  EXPECT_THAT(message({good.points, BatchShape::equal(2, 1), 3, 1, good.indices}, 6),
              HasSubstr("queries has 2 clouds"));
}

TEST_P(Group, RefusesABackwardPassOverTwoToThe31Slots) {
  const Grouping grouping{BatchShape::equal(1, 10), BatchShape::equal(1, 1 << 24), 128, 1};
  EXPECT_THAT(error_of(ErrorCode::limit_exceeded,
                       [&] { group_backward_scratch_bytes(run().context(), grouping); }),
              HasSubstr("queries times neighbours is 2147483648"));
}

}  // namespace
}  // namespace pith::test
