#include <gmock/gmock.h>

#include <pith/tests/ops/samplers.hpp>

namespace pith::test {
namespace {

using testing::ElementsAre;

using Ngfps = EveryBackend;
PITH_ON_EVERY_BACKEND(Ngfps);

TEST_P(Ngfps, RunsFpsOnOnePointOfEachBox) {
  // For three picks of 64 the limit is 31, which leaves four boxes of 16.
  Indices picks = by_ngfps(run(), {lattice(1, 1, 64)}, {3, 9});
  for (std::int32_t& i : picks) i /= 16;
  EXPECT_THAT(picks, ElementsAre(0, 3, testing::AnyOf(1, 2)));
}

TEST_P(Ngfps, IsFpsOnACloudTooSmallForTheGrid) {
  EXPECT_THAT(by_ngfps(run(), {lattice(1, 1, 9)}, {5}), ElementsAre(0, 8, 4, 2, 6));
}

}  // namespace
}  // namespace pith::test
