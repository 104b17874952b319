#include <pith/datasets/surveys/excluded_points.hpp>

#include <cmath>
#include <set>

#include <gmock/gmock.h>

#include <pith/datasets/core/draws.hpp>

namespace pith {
namespace {

using testing::ElementsAre;
using testing::FieldsAre;
using testing::HasSubstr;

PointCloud at_heights(const std::vector<double>& heights) {
  std::vector<double> xyz;
  for (const double z : heights) xyz.insert(xyz.end(), {0, 0, z});
  return PointCloud::from_coordinates(xyz);
}

TEST(ExcludedPoints, AreWithheldNoiseOrDuplicates) {
  PointCloud cloud = at_heights({1, 2, 3, 4, 5, 5, 1});
  cloud.set({"withheld", std::vector<std::uint8_t>{1, 0, 0, 0, 0, 0, 0}});
  cloud.set({"classification", std::vector<std::uint8_t>{7, 7, 18, 2, 5, 5, 5}});
  const CountedPoints counted = counted_points(cloud, Duplicates::exclude);
  // The last point repeats only one that is withheld.
  EXPECT_THAT(counted.rows, ElementsAre(3, 4, 6));
  EXPECT_THAT(counted.excluded, FieldsAre(1, 2, 1));
  EXPECT_THAT(counted.excluded.notice(),
              HasSubstr("left out 4 points (1 withheld, 2 of the noise"));
  EXPECT_THAT(counted_points(cloud, Duplicates::keep).rows, ElementsAre(3, 4, 5, 6));

  cloud.keep_all_points = true;
  EXPECT_EQ(counted_points(select(cloud, std::vector{0, 1, 4, 5}), Duplicates::exclude).rows.size(),
            4);
}

TEST(ExcludedPoints, KnowsOtherProgramsSpellingsOfWithheld) {
  for (const auto& [name, values] : {std::pair("Withheld_flag", std::vector<float>{0, 1, NAN}),
                                     std::pair("ClassFlags", std::vector<float>{11, 12, 0})}) {
    PointCloud cloud = at_heights({1, 2, 3});
    cloud.set({name, values});
    EXPECT_THAT(counted_points(cloud, Duplicates::keep).rows, ElementsAre(0, 2)) << name;
  }
}

TEST(ExcludedPoints, ADuplicateMayDifferInTimeButNotInWhatWasMeasured) {
  PointCloud cloud = at_heights({1, 1, 1, 1 + 1e-12, NAN, NAN});
  cloud.set({"gps_time", std::vector{1.0, 2.0, 3.0, 4.0, 5.0, 6.0}});
  cloud.set({"intensity", std::vector{10, 10, 11, 10, 10, 10}});
  EXPECT_THAT(counted_points(cloud, Duplicates::exclude).rows, ElementsAre(0, 2, 3, 4, 5));
}

TEST(ExcludedPoints, KeepsTheFirstOfEachPositionAsASetDoes) {
  Draws draws(1, 0);
  std::vector<double> xyz(std::size_t{3} * 5000);
  for (double& value : xyz) value = draws.below(20);
  std::set<std::array<double, 3>> seen;
  std::vector<std::int32_t> firsts;
  for (std::size_t i = 0; i < xyz.size(); i += 3) {
    if (seen.insert({xyz[i], xyz[i + 1], xyz[i + 2]}).second) firsts.push_back(i / 3);
  }
  EXPECT_EQ(counted_points(PointCloud::from_coordinates(xyz), Duplicates::exclude).rows, firsts);
}

}  // namespace
}  // namespace pith
