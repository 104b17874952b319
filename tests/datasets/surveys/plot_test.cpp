#include <pith/datasets/surveys/plot.hpp>

#include <cmath>

#include <gmock/gmock.h>

#include <pith/datasets/io/cloud_file.hpp>
#include <pith/tests/datasets/scratch.hpp>
#include <pith/tests/real_data.hpp>

namespace pith {
namespace {

using testing::ElementsAre;
using testing::FieldsAre;
using testing::HasSubstr;

// Points along a diagonal, one for each id.
template <class Id>
PointCloud plot_with(const std::vector<Id>& ids) {
  std::vector<double> xyz;
  for (std::size_t i = 0; i < ids.size(); ++i) xyz.insert(xyz.end(), 3, static_cast<double>(i));
  PointCloud plot = PointCloud::from_coordinates(xyz);
  plot.set({"treeID", ids});
  return plot;
}

TEST(Plot, LeavesOutEveryMarkOfNoTree) {
  const PointCloud plot = plot_with<double>({7, NAN, 2, -1, 7, 2147483647, 1.7976931348623157e308});
  EXPECT_THAT(split_plot(plot, "tree_id").trees,
              ElementsAre(FieldsAre(2, ElementsAre(2)), FieldsAre(7, ElementsAre(0, 4))));
}

TEST(Plot, KeepsIdsThatADoubleWouldMerge) {
  constexpr std::uint64_t kLarge = (std::uint64_t{1} << 63) + 1;
  EXPECT_EQ(split_plot(plot_with<std::uint64_t>({kLarge, kLarge + 1, 5}), "treeID").trees.size(),
            3);
}

TEST(Plot, ZeroIsATreeUnlessItSurroundsTheOthers) {
  EXPECT_EQ(split_plot(plot_with<int>({0, 0, 1, 2}), "treeID").trees.size(), 3);
  const PlotTrees with_ground = split_plot(plot_with<int>({0, 1, 2, 0}), "treeID");
  EXPECT_EQ(with_ground.trees.size(), 2);
  EXPECT_THAT(with_ground.warnings, ElementsAre(HasSubstr("no tree")));
}

TEST(Plot, RefusesAnAttributeThatHoldsNoIds) {
  const auto error = [](const PointCloud& plot, const char* name) {
    return test::error_of([&] { split_plot(plot, name); });
  };
  EXPECT_THAT(error(plot_with<float>({1.5}), "treeID"), HasSubstr("whole numbers"));
  EXPECT_THAT(error(plot_with<int>({-1}), "treeID"), HasSubstr("no point in a tree"));
  EXPECT_THAT(error(plot_with<int>({1}), "stem"), HasSubstr("treeID"));
}

// The counts are laspy's.
TEST(RealPlot, HasItsTreesAndNotItsNoDataValue) {
  const auto path = test::real_data("plots/MixedConifer.laz");
  if (!exists(path)) GTEST_SKIP() << "no real data";
  const PlotTrees plot = split_plot(read_cloud(path), "treeID");
  ASSERT_EQ(plot.trees.size(), 205);
  EXPECT_EQ(plot.trees[1].indices.size(), 201);
  EXPECT_EQ(plot.trees.back().id, 205);
}

}  // namespace
}  // namespace pith
