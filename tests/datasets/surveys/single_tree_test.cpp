#include <pith/datasets/surveys/single_tree.hpp>

#include <gmock/gmock.h>

namespace pith {
namespace {

using testing::HasSubstr;

PointCloud box(double x, double y, double z) {
  return PointCloud::from_coordinates(std::vector<double>{0, 0, 0, x, y, z});
}

TEST(SingleTree, TooLargeACloudGetsItsLikelyCause) {
  EXPECT_EQ(size_error(box(30, 30, 110)), "");
  EXPECT_THAT(size_error(box(1500, 6, 20)), HasSubstr("stray point"));
  EXPECT_THAT(size_error(box(5000, 6000, 20000)), HasSubstr("millimetres"));
  EXPECT_THAT(size_error(box(0, 0, 0)), HasSubstr("one place"));
}

TEST(SingleTree, OneOnItsSideNamesTheAxis) {
  EXPECT_THAT(orientation_warning(box(5, 20, 6)), HasSubstr("`up` y"));
  EXPECT_THAT(orientation_warning(box(20, 5, 6)), HasSubstr("`up` x"));
  EXPECT_EQ(orientation_warning(box(5, 6, 20)), "");
  EXPECT_EQ(orientation_warning(box(12, 14, 5)), "") << "a broad crown";
  EXPECT_EQ(orientation_warning(box(60, 5, 20)), "") << "a row of trees";
}

}  // namespace
}  // namespace pith
