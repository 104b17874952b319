#include <array>
#include <cmath>

#include <gmock/gmock.h>

#include <pith/tests/ops/samplers.hpp>

namespace pith::test {
namespace {

using RandomSample = EveryBackend;
PITH_ON_EVERY_BACKEND(RandomSample);

TEST_P(RandomSample, PicksAreNested) {
  const Indices more = at_random(run(), {tree(700)}, {300});
  EXPECT_EQ(at_random(run(), {tree(700)}, {40}), Indices(more.begin(), more.begin() + 40));
}

// Chi-squared over the 90 ordered pairs has mean 89, and passes 150 once in 20,000 tries.
TEST(RandomSampleOnCpu, DrawsEveryOrderedPairEquallyOften) {
  constexpr int kDraws = 18'000;
  HostClouds clouds;
  for (int i = 0; i < kDraws; ++i) clouds.add(Points(30));
  test::Run run(Backend::cpu);
  const Indices picks = at_random(run, clouds, {2});
  std::array<int, 100> seen{};
  for (int i = 0; i < kDraws; ++i) ++seen.at(10 * picks[2 * i] + picks[2 * i + 1]);
  double statistic = 0;
  for (int pair = 0; pair < 100; ++pair) {
    if (pair % 11 != 0) statistic += std::pow(seen[pair] - kDraws / 90.0, 2) / (kDraws / 90.0);
  }
  EXPECT_LT(statistic, 150);
}

}  // namespace
}  // namespace pith::test
