#include <algorithm>
#include <set>

#include <gmock/gmock.h>

#include <pith/tests/ops/samplers.hpp>

namespace pith::test {
namespace {

using GridAverage = EveryBackend;
PITH_ON_EVERY_BACKEND(GridAverage);

TEST_P(GridAverage, FillsEveryRowAndTrimsFewCells) {
  const std::vector<std::int32_t> labels = by_grid_average(run(), {tree(2000)}, {160}).labels;
  std::set<std::int32_t> rows(labels.begin(), labels.end());
  rows.erase(-1);
  EXPECT_EQ(rows.size(), 160);
  EXPECT_LT(std::count(labels.begin(), labels.end(), -1), 2000 / 8);
}

}  // namespace
}  // namespace pith::test
