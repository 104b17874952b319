#include <gmock/gmock.h>

#include <pith/tests/ops/samplers.hpp>

namespace pith::test {
namespace {

using testing::ElementsAre;
using testing::UnorderedElementsAre;

using Kmeans = EveryBackend;
PITH_ON_EVERY_BACKEND(Kmeans);

TEST_P(Kmeans, MovesPointsUntilTheClustersSettle) {
  // From any start, FPS's second pick is an end of the line, and Lloyd's steps halve the error.
  const Means means = by_kmeans(run(), {lattice(1, 1, 101)}, {2, SamplePadding::none, 12});
  EXPECT_THAT(means.points, testing::AnyOf(UnorderedElementsAre(Xyz{0, 0, 24.5F}, Xyz{0, 0, 75}),
                                           UnorderedElementsAre(Xyz{0, 0, 25}, Xyz{0, 0, 75.5F})));
}

TEST_P(Kmeans, KeepsACentreThatNoPointJoins) {
  const Means means = by_kmeans(run(), {Points{7, 8, 9, 7, 8, 9, 7, 8, 9}}, {2});
  EXPECT_THAT(means.points, ElementsAre(Xyz{7, 8, 9}, Xyz{7, 8, 9}));
  EXPECT_THAT(means.labels, ElementsAre(0, 0, 0));
}

}  // namespace
}  // namespace pith::test
