// What the grid average and k-means have in common.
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

using testing::ElementsAre;
using testing::HasSubstr;
using testing::UnorderedElementsAre;

constexpr std::array kAveragingSamplers = {by_grid_average, by_kmeans};

void add_averaging_case(const std::string& name, const HostClouds& clouds, AverageRequest request) {
  add_case("AveragingSampler", name, [=](Run& run) {
    for (const auto sampler : kAveragingSamplers) sampler(run, clouds, request);
  });
}

const Cases kAveragingCases([] {
  for (const NamedClouds& batch : awkward_batches())
    add_averaging_case(batch.name, batch.clouds, {21});
  for (const int size : {31, 32, 33, 255, 256, 512, 513, 1024, 1025})
    add_averaging_case(fmt::format("points_{}", size), {tree(size)}, {17});
  for (const int count : {1, 2, 64, 65, 99, 100, 101})
    add_averaging_case(fmt::format("count_{}", count), {tree(100)}, {count, SamplePadding::repeat});
  add_averaging_case("two_tiles_of_centres", {tree(1100)}, {513, SamplePadding::none, 2});
  add_averaging_case("branches_among_threads", {with_non_finite(tree(5000), 30)}, {70});
  add_averaging_case("a_jump_in_the_number_of_cells", {lattice(12, 12, 12)}, {28});
  add_averaging_case("to_convergence", {tree(300)}, {5, SamplePadding::none, 30});
  add_case("AveragingSampler", "without_labels", [](Run& run) {
    const Clouds clouds = run.input(HostClouds{tree(200), tree(90, 2)});
    grid_average_sample(run.context(), clouds, {.count = 9}, run.output<float>("grid", 54));
    kmeans_sample(run.context(), clouds, {.count = 9}, run.output<float>("kmeans", 54));
  });
});

using AveragingSampler = EveryBackend;
PITH_ON_EVERY_BACKEND(AveragingSampler);

TEST_P(AveragingSampler, GivesTheCentresOfFarApartClumps) {
  const Points clumps = {0,   0, 0, 100, 0, 0, 1, 0, 0,   0,    0, 99,
                         NAN, 5, 5, 100, 2, 0, 0, 0, 100, 0.5F, 3, 0};
  for (const auto sampler : kAveragingSamplers) {
    const Means means = sampler(run(), {clumps}, {3});
    EXPECT_THAT(means.points,
                UnorderedElementsAre(Xyz{0.5F, 1, 0}, Xyz{100, 1, 0}, Xyz{0, 0, 99.5F}));
    const std::vector<std::int32_t>& l = means.labels;
    EXPECT_THAT(l, ElementsAre(l[7], l[5], l[7], l[6], -1, l[1], l[3], l[0]));
  }
}

TEST_P(AveragingSampler, ReturnsASmallCloudAsItIsAndPads) {
  const Points points = {1, 2, 3, -4.5F, 5, 6};
  for (const auto sampler : kAveragingSamplers) {
    const std::vector<Xyz> p = sampler(run(), {points}, {5, SamplePadding::repeat}).points;
    EXPECT_THAT((std::array{p[0], p[1]}), UnorderedElementsAre(Xyz{1, 2, 3}, Xyz{-4.5F, 5, 6}));
    EXPECT_THAT(p, ElementsAre(p[0], p[1], p[0], p[1], p[0]));
    EXPECT_THAT(sampler(run(), {points}, {3}).points[2], testing::Each(testing::IsNan()));
  }
}

TEST_P(AveragingSampler, DoesNotDependOnScale) {
  for (const auto sampler : kAveragingSamplers) {
    const std::vector<std::int32_t> labels = sampler(run(), {tree(300)}, {20}).labels;
    EXPECT_EQ(sampler(run(), {transformed(tree(300), 1024)}, {20}).labels, labels);
    EXPECT_EQ(sampler(run(), {transformed(tree(300), 1.0F / 1024)}, {20}).labels, labels);
  }
}

TEST_P(AveragingSampler, EachPointIsTheMeanOfThoseWithItsLabel) {
  check_property(10, [&] {
    const Points points = any_cloud(300);
    const AverageRequest request{any_int(1, 40)};
    test::Run reference(Backend::reference);
    for (const auto sampler : kAveragingSamplers) {
      const Means means = sampler(run(), {points}, request);
      if (means.labels != sampler(reference, {points}, request).labels) return false;
      std::vector<std::array<double, 4>> sums(request.count);
      for (std::size_t i = 0; i < means.labels.size(); ++i) {
        if (means.labels[i] < 0) continue;
        for (int a = 0; a < 4; ++a) sums.at(means.labels[i])[a] += a < 3 ? points[3 * i + a] : 1;
      }
      for (int i = 0; i < 3 * request.count; ++i) {
        const std::array<double, 4>& sum = sums[i / 3];
        if (sum[3] > 0 && !(std::abs(means.points[i / 3][i % 3] - sum[i % 3] / sum[3]) < 2e-6))
          return false;
      }
    }
    return true;
  });
}

TEST_P(AveragingSampler, RefusesBadArgumentsBeforeAnyWork) {
  const auto refusal = [](const std::function<void()>& call) {
    return error_of(ErrorCode::invalid_argument, call);
  };
  const Clouds clouds = run().input(HostClouds{tree(5)});
  const auto points = run().output<float>("points", 6);
  const auto labels = run().output<std::int32_t>("labels", 4);
  EXPECT_THAT(refusal([&] { by_grid_average(run(), {tree(5)}, {0}); }), HasSubstr("count is 0"));
  EXPECT_THAT(refusal([&] {
                kmeans_sample(run().context(), clouds, {2, 0}, points);
              }),
              HasSubstr("iterations is 0"));
  EXPECT_THAT(refusal([&] { kmeans_sample(run().context(), clouds, {3}, points); }),
              HasSubstr("points has 6 elements"));
  EXPECT_THAT(refusal([&] {
                grid_average_sample(run().context(), clouds, {.count = 2, .labels = labels},
                                    points);
              }),
              HasSubstr("labels has 4 elements"));
}

}  // namespace
}  // namespace pith::test
