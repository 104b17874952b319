// What random sampling, the non-uniform grid and NGFPS have in common.
#include <algorithm>
#include <array>
#include <cmath>
#include <set>

#include <fmt/core.h>
#include <gmock/gmock.h>

#include <pith/tests/ops/cases.hpp>
#include <pith/tests/ops/property.hpp>
#include <pith/tests/ops/samplers.hpp>

namespace pith::test {
namespace {

using testing::HasSubstr;

constexpr std::array kPickingSamplers = {at_random, by_nonuniform_grid, by_ngfps};

void add_picking_case(const std::string& name, const HostClouds& clouds, PickRequest request) {
  add_case("PickingSampler", name, [=](Run& run) {
    for (const auto sampler : kPickingSamplers) sampler(run, clouds, request);
  });
}

const Cases kPickingCases([] {
  for (const NamedClouds& batch : awkward_batches())
    add_picking_case(batch.name, batch.clouds, {21, 7, SamplePadding::repeat});
  for (const int size : {131, 256, 257, 511, 512, 1024, 1025, 4100})
    add_picking_case(fmt::format("points_{}", size), {tree(size)}, {12, 1});
  // Six points a box gives 16 boxes up to 96 points, and one more for each point up to 112.
  for (const int count : {1, 2, 16, 17, 20, 21, 99, 100, 101})
    add_picking_case(fmt::format("count_{}", count), {tree(100)}, {count, 2});
  add_picking_case("signed_zeros",
                   {Points{0, 0, 0, -0.0F, 0, 0, 0, 0, 0, -0.0F, 0, 0, 1, 0, 0, -1, 0, 0}}, {6});
  add_picking_case("boxes_among_threads", {with_non_finite(tree(9000), 40)}, {40, 3});
  add_case("PickingSampler", "several_rounds_of_draws", [](Run& run) {
    at_random(run, {tree(5000), tree(900)}, {1500, 4, SamplePadding::repeat});
  });
});

using PickingSampler = EveryBackend;
PITH_ON_EVERY_BACKEND(PickingSampler);

TEST_P(PickingSampler, NeverRepeatsAnIndexAmongCoincidentPoints) {
  const Points twice = {0, 0, 0, 1, 0, 0, 0, 1, 0, 1, 1, 0, 0, 0, 0, 1, 0, 0, 0, 1, 0, 1, 1, 0};
  for (const auto sampler : kPickingSamplers) {
    EXPECT_THAT(sampler(run(), {twice}, {8}),
                testing::UnorderedElementsAre(0, 1, 2, 3, 4, 5, 6, 7));
  }
}

TEST_P(PickingSampler, PadsACloudWithTooFewPoints) {
  for (const auto sampler : kPickingSamplers) {
    const Indices padded = sampler(run(), {tree(32)}, {1024});
    const Indices repeated = sampler(run(), {tree(32)}, {1024, 0, SamplePadding::repeat});
    EXPECT_EQ(std::set(padded.begin(), padded.begin() + 32).size(), 32);
    for (int i = 0; i < 1024; ++i) {
      ASSERT_EQ(padded[i] == -1, i >= 32);
      ASSERT_EQ(repeated[i], padded[i % 32]);
    }
  }
}

TEST_P(PickingSampler, DependsOnTheSeedAndThePlaceInTheBatchButNotOnScale) {
  const Points points = tree(400);
  for (const auto sampler : kPickingSamplers) {
    const Indices picks = sampler(run(), {points}, {16, 5});
    EXPECT_EQ(sampler(run(), {transformed(points, 1024)}, {16, 5}), picks);
    EXPECT_EQ(sampler(run(), {transformed(points, 1.0F / 1024)}, {16, 5}), picks);
    EXPECT_NE(sampler(run(), {points}, {16, 6}), picks);
    const Indices pair = sampler(run(), {points, points}, {16, 5});
    EXPECT_EQ(Indices(pair.begin(), pair.begin() + 16), picks);
    EXPECT_NE(Indices(pair.begin() + 16, pair.end()), picks);
  }
}

TEST_P(PickingSampler, PicksDistinctFinitePointsAsTheReferenceDoes) {
  check_property(12, [&] {
    const Points points = any_cloud(300);
    const PickRequest request{any_int(1, 60), static_cast<std::uint64_t>(any_int(0, 1000))};
    std::set<std::int32_t> finite;
    for (std::size_t i = 0; i < points.size(); i += 3) {
      if (std::isfinite(points[i] + points[i + 1] + points[i + 2]))
        finite.insert(static_cast<int>(i / 3));
    }
    test::Run reference(Backend::reference);
    return std::all_of(kPickingSamplers.begin(), kPickingSamplers.end(), [&](auto sampler) {
      const Indices picks = sampler(run(), {points}, request);
      std::set<std::int32_t> distinct(picks.begin(), picks.end());
      distinct.erase(-1);
      return std::ssize(distinct) == std::min<std::int64_t>(request.count, std::ssize(finite)) &&
             std::includes(finite.begin(), finite.end(), distinct.begin(), distinct.end()) &&
             picks == sampler(reference, {points}, request);
    });
  });
}

TEST_P(PickingSampler, RefusesBadArgumentsBeforeAnyWork) {
  for (const auto sampler : kPickingSamplers) {
    EXPECT_THAT(error_of(ErrorCode::invalid_argument, [&] { sampler(run(), {tree(5)}, {0}); }),
                HasSubstr("count is 0"));
  }
  EXPECT_THAT(error_of(ErrorCode::invalid_argument,
                       [&] { ngfps(run().context(), run().input(HostClouds{tree(5)}), {}, {}); }),
              HasSubstr("indices has 0 elements"));
}

}  // namespace
}  // namespace pith::test
