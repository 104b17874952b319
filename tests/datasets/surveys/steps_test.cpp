#include <cmath>
#include <random>
#include <set>

#include <gmock/gmock.h>

#include <pith/datasets/surveys/steps/canopy.hpp>
#include <pith/datasets/surveys/steps/dalponte.hpp>
#include <pith/datasets/surveys/steps/fill_holes.hpp>
#include <pith/datasets/surveys/steps/isolated_points.hpp>
#include <pith/datasets/surveys/steps/outline.hpp>
#include <pith/datasets/surveys/steps/raster_ops.hpp>

namespace pith::survey {
namespace {

using testing::ElementsAre;

template <class T>
Raster<T> raster_of(int width, const std::vector<T>& values, std::int32_t cell = kCanopyCell) {
  Raster<T> raster({0, 0, width * cell, std::ssize(values) / width * cell}, cell);
  raster.values = values;
  return raster;
}

double signed_area(const Ring& ring) {
  double sum = 0;
  for (std::size_t i = 1; i < ring.size(); ++i)
    sum += ring[i - 1][0] * ring[i][1] - ring[i][0] * ring[i - 1][1];
  return sum / 2;
}

TEST(Box, SquaresAreAnchoredToTheOriginOnBothSides) {
  const Box squares = Box{-33, -32, 32, 33}.in_squares(32);
  EXPECT_THAT((std::vector{squares.x0, squares.y0, squares.x1, squares.y1}),
              ElementsAre(-2, -1, 1, 2));
}

TEST(BoxSums, EndAtTheRastersEdge) {
  EXPECT_THAT(
      box_sums(raster_of<std::int32_t>(4, {1, 2, 3, 4, 10, 20, 30, 40, 100, 200, 300, 400}), 1)
          .values,
      ElementsAre(33, 66, 99, 77, 333, 666, 999, 777, 330, 660, 990, 770));
}

TEST(FillHoles, SpansAWideHoleInASlope) {
  Heights slope({0, 0, 61, 45}, 1);
  const auto plane = [](int x, int y) { return 300 * x - 100 * y; };
  for (int y = 0; y < 45; ++y) {
    for (int x = 0; x < 61; ++x)
      slope(x, y) = std::hypot(x - 30, y - 20) < 12 ? kNoData : plane(x, y);
  }
  const Heights filled = fill_holes(slope);
  EXPECT_EQ(filled(2, 3), plane(2, 3));
  for (int x = 15; x < 45; ++x) EXPECT_NEAR(filled(x, 20), plane(x, 20), 150);
}

TEST(IsolatedPoints, AreATightClusterAndNotSparseGround) {
  Points points;
  for (int i = 0; i < 100; ++i) points.xyz.push_back({i % 10 * 2500, i / 10 * 2500, -5000});
  for (int i = 0; i < 50; ++i) points.xyz.push_back({9000 + i, 9000 + i, 60'000 + i});
  IsolatedPoints isolated({0, 0, 32'000, 32'000});
  isolated.add(points);
  isolated.finish();
  for (const raster::Point& point : points.xyz) EXPECT_EQ(isolated.contains(point), point.z > 0);
}

TEST(Canopy, FillsHolesAndPitsAndKeepsACrownsEdge) {
  Heights highest({0, 0, 30 * kCanopyCell, 30 * kCanopyCell}, kCanopyCell, kNoData);
  for (int y = 8; y < 22; ++y) {
    for (int x = 8; x < 22; ++x) highest(x, y) = x < 15 ? 20'000 : 0;
  }
  highest(10, 10) = kNoData;
  highest(12, 17) = 3000;
  Context context({.backend = Backend::cpu});
  const Canopy canopy(context, highest);
  EXPECT_EQ(canopy.heights(10, 10), 20'000);
  EXPECT_EQ(canopy.heights(12, 17), 20'000);
  EXPECT_EQ(canopy.heights(15, 14), 0);
  EXPECT_EQ(canopy.covered(10, 10), 1);
  EXPECT_EQ(canopy.covered(7, 10), 0);
}

TEST(Dalponte, KeepsToItsThresholdsAndGivesATieToTheTallerCrown) {
  // 4,400 is under 0.45 of the first top, and 13,000 is over 1.05 of the second.
  const Heights canopy =
      raster_of<std::int32_t>(9, {4400, 9000, 10'000, 9000, 8000, 9000, 12'000, 13'000, 9000});
  const Labels tops = raster_of<std::int32_t>(9, {0, 0, 1, 0, 0, 0, 2, 0, 0});
  EXPECT_THAT(grow_crowns(canopy, tops, canopy.box).values, ElementsAre(0, 1, 1, 1, 2, 2, 2, 0, 0));
  // 5,000 is above 0.45 of the top, and not above 0.55 of the mean.
  const Heights level = raster_of<std::int32_t>(3, {10'000, 10'000, 5000});
  EXPECT_THAT(grow_crowns(level, raster_of<std::int32_t>(3, {1, 0, 0}), level.box).values,
              ElementsAre(1, 1, 0));
}

TEST(Outline, MakesAHoleThatTouchesTheShellItsOwnRing) {
  const std::vector<Ring> rings =
      outline_of(raster_of<std::uint8_t>(3, {1, 1, 1, 1, 0, 1, 1, 1, 0}, 1000), 1000);
  ASSERT_EQ(rings.size(), 2);
  EXPECT_EQ(rings[0], (Ring{{3, 0}, {3, 2}, {2, 2}, {2, 3}, {0, 3}, {0, 0}, {3, 0}}));
  EXPECT_EQ(signed_area(rings[1]), -1);
}

TEST(Outline, EnclosesExactlyTheCellsOfARandomWalkAndNoRingTouchesItself) {
  std::mt19937 random(1);  // NOLINT(bugprone-random-generator-seed)
  for (int shape = 0; shape < 50; ++shape) {
    Raster<std::uint8_t> cells({0, 0, 12, 12}, 1);
    std::array<int, 2> at = {6, 6};
    for (int step = 0; step < 150; ++step) {
      cells(at[0], at[1]) = 1;
      int& coordinate = at[random() % 2];
      coordinate = std::clamp(coordinate + (random() % 2 == 0 ? 1 : -1), 0, 11);
    }
    double area = 0;
    for (const Ring& ring : outline_of(cells, 1)) {
      EXPECT_EQ(signed_area(ring) > 0, area == 0);
      EXPECT_EQ(std::set(ring.begin(), ring.end()).size() + 1, ring.size());
      area += signed_area(ring);
    }
    EXPECT_EQ(area, std::ranges::count(cells.values, 1));
  }
}

}  // namespace
}  // namespace pith::survey
