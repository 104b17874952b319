#include <gmock/gmock.h>

#include <pith/tests/ops/samplers.hpp>

namespace pith::test {
namespace {

using testing::ElementsAre;

using NonuniformGrid = EveryBackend;
PITH_ON_EVERY_BACKEND(NonuniformGrid);

TEST_P(NonuniformGrid, PicksOnceFromEachMedianBox) {
  // Cuts across x, then x again (the first of equal sides), then y.
  const Indices picks = by_nonuniform_grid(run(), {lattice(8, 4, 1)}, {8});
  Indices boxes;
  for (const std::int32_t i : picks) boxes.push_back(i % 8 / 2 * 2 + i / 16);
  EXPECT_THAT(boxes, ElementsAre(0, 1, 2, 3, 4, 5, 6, 7));
}

TEST_P(NonuniformGrid, SharesPointsEquallyAmongAnOddNumberOfBoxes) {
  Indices picks = by_nonuniform_grid(run(), {lattice(1, 1, 70)}, {7, 3});
  for (std::int32_t& i : picks) i /= 10;
  EXPECT_THAT(picks, ElementsAre(0, 1, 2, 3, 4, 5, 6));
}

}  // namespace
}  // namespace pith::test
