#include <pith/datasets/synthetic/synthetic_tree.hpp>

#include <algorithm>
#include <cmath>
#include <set>

#include <gtest/gtest.h>

#include <pith/ops/error.hpp>

namespace pith {
namespace {

const int kSpecies = static_cast<int>(synthetic_species().size());

float extent(const SyntheticTree& tree, std::size_t axis) {
  float high = 0;
  for (std::size_t i = axis; i < tree.points.size(); i += 3) high = std::max(high, tree.points[i]);
  return high;
}

int species_named(std::string_view name) {
  const auto names = synthetic_species();
  return static_cast<int>(std::find(names.begin(), names.end(), name) - names.begin());
}

TEST(SyntheticTree, HasExactlyThePointsAskedFor) {
  for (const std::size_t count : {0, 1, 2, 3, 4, 1000, 4097}) {
    const SyntheticTree tree = synthetic_tree({.points = static_cast<std::int64_t>(count)});
    EXPECT_EQ(tree.points.size(), 3 * count);
    EXPECT_EQ(tree.intensity.size(), count);
    EXPECT_EQ(std::count(tree.return_number.begin(), tree.return_number.end(), 0), 0);
  }
}

TEST(SyntheticTree, RepeatsForASeedAndDiffersBetweenSeeds) {
  const SyntheticTree tree = synthetic_tree({.species = 3, .points = 500, .seed = 7});
  EXPECT_EQ(tree.points, synthetic_tree({.species = 3, .points = 500, .seed = 7}).points);
  EXPECT_NE(tree.points, synthetic_tree({.species = 3, .points = 500, .seed = 8}).points);
}

TEST(SyntheticTree, EverySpeciesHasADenseCrownOverASparseStem) {
  ASSERT_GE(kSpecies, 11);
  for (int trial = 0; trial < 8 * kSpecies; ++trial) {
    const SyntheticTree tree = synthetic_tree(
        {.species = trial % kSpecies, .points = 2000, .seed = static_cast<std::uint64_t>(trial)});
    const float height = extent(tree, 2);
    ASSERT_TRUE(height > 8 && height < 50) << trial << ": " << height;
    int low = 0;
    for (std::size_t i = 0; i < 2000; ++i) {
      for (int axis = 0; axis < 3; ++axis) ASSERT_GE(tree.points[3 * i + axis], 0);
      ASSERT_TRUE(tree.intensity[i] >= 1 && tree.intensity[i] <= 65535);
      ASSERT_LE(tree.return_number[i], tree.number_of_returns[i]);
      low += tree.points[3 * i + 2] < height / 4 ? 1 : 0;
    }
    EXPECT_LT(low, 2000 / 4) << trial;
    EXPECT_EQ(std::set(tree.part.begin(), tree.part.end()).size(), 3) << trial;
  }
}

TEST(SyntheticTree, SpeciesDifferInShapeAndTreesOfASpeciesInSize) {
  std::set<int> heights;
  for (std::uint64_t seed = 0; seed < 12; ++seed) {
    const SyntheticTree poplar = synthetic_tree({species_named("poplar"), 1000, seed});
    const SyntheticTree willow = synthetic_tree({species_named("willow"), 1000, seed});
    EXPECT_LT(extent(poplar, 0) / extent(poplar, 2), 0.35);
    EXPECT_GT(extent(willow, 0) / extent(willow, 2), 0.45);
    heights.insert(static_cast<int>(extent(poplar, 2)));
  }
  EXPECT_GE(heights.size(), 6);
}

TEST(SyntheticTree, ComesInScanOrder) {
  const SyntheticTree tree = synthetic_tree({.points = 30000});
  const auto mean_step = [&](std::size_t lag) {
    double sum = 0;
    for (std::size_t i = 0; i < 10000; ++i) {
      sum += std::hypot(tree.points[3 * i] - tree.points[3 * (i + lag)],
                        tree.points[3 * i + 1] - tree.points[3 * (i + lag) + 1]);
    }
    return sum;
  };
  EXPECT_LT(2 * mean_step(1), mean_step(5000));
}

TEST(SyntheticTree, FoliageIsBrightInTheNearInfraredAndDarkInTheGreen) {
  const SyntheticTree tree = synthetic_tree({.points = 3000, .three_channels = true});
  std::vector<double> sums(3);
  for (std::size_t i = 0; i < 3000; ++i) sums.at(tree.channel[i]) += tree.intensity[i];
  EXPECT_GT(sums[1], sums[0]);
  EXPECT_GT(sums[0], 2 * sums[2]);
  EXPECT_GT(sums[2], 0);
}

TEST(SyntheticTree, RefusesOptionsOutOfRange) {
  EXPECT_THROW(synthetic_tree({.species = -1}), Error);
  EXPECT_THROW(synthetic_tree({.species = kSpecies}), Error);
  EXPECT_THROW(synthetic_tree({.points = -1}), Error);
  EXPECT_THROW(synthetic_tree({.points = kMaxSyntheticPoints + 1}), Error);
}

}  // namespace
}  // namespace pith
