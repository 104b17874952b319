#include <pith/datasets/surveys/plot.hpp>

#include <cfloat>
#include <cmath>
#include <numeric>

#include <gmock/gmock.h>

#include <pith/datasets/io/cloud_file.hpp>
#include <pith/tests/datasets/scratch.hpp>
#include <pith/tests/real_data.hpp>

namespace pith {
namespace {

using testing::ElementsAre;
using testing::FieldsAre;
using testing::HasSubstr;
using testing::IsEmpty;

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
              ElementsAre(FieldsAre(2, ElementsAre(2), "2"), FieldsAre(7, ElementsAre(0, 4), "7")));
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

// Trees of ten points, each a metre wide, whose middles are `spacing` metres apart along x.
template <class Id>
PointCloud stand_with(const std::vector<Id>& tree_ids, double spacing = 3) {
  std::vector<double> xyz;
  std::vector<Id> ids;
  for (std::size_t tree = 0; tree < tree_ids.size(); ++tree) {
    for (int i = 0; i < 10; ++i) {
      xyz.insert(xyz.end(), {spacing * tree + 0.1 * i, 0.1 * i, 1.0 * i});
      ids.push_back(tree_ids[tree]);
    }
  }
  PointCloud plot = PointCloud::from_coordinates(xyz);
  plot.set({"treeID", ids});
  return plot;
}

std::vector<std::string> names_in(const PointCloud& plot) {
  std::vector<std::string> names;
  for (const PlotTree& tree : split_plot(plot, "treeID").trees) names.push_back(tree.name);
  return names;
}

TEST(Plot, TakesGpsTimesAsIds) {
  // lidR's value for no tree is the smallest double, which a CSV or PLY does not declare.
  EXPECT_THAT(names_in(stand_with<double>({301234.918204, DBL_MIN, 301234.125731, -7.5})),
              ElementsAre("-7.5", "301234.125731", "301234.918204"));
}

TEST(Plot, NegativeDoublesAreIdsIfThereIsANoDataValue) {
  PointCloud plot = stand_with<double>({-17179869183500, -5, 12, 99, -1});
  EXPECT_THAT(names_in(plot), ElementsAre("-17179869183500", "12", "99"));
  plot.attributes[0].set_no_data(99.0);
  EXPECT_THAT(names_in(plot), ElementsAre("-17179869183500", "-5", "12"));
}

TEST(Plot, WarnsOfManyNegativeIntegers) {
  const PlotTrees plot = split_plot(stand_with<int>({-4, -5, 6}), "treeID");
  EXPECT_EQ(plot.trees.size(), 1);
  EXPECT_THAT(plot.warnings, ElementsAre(HasSubstr("negative for 20 points")));

  std::vector<int> ids(20);
  std::iota(ids.begin(), ids.end(), 1);
  ids[0] = -1;
  EXPECT_THAT(split_plot(stand_with(ids), "treeID").warnings, IsEmpty());
}

TEST(Plot, KnowsMissingValuesThatWentThroughFloat32) {
  EXPECT_THAT(names_in(stand_with<float>({1, 2147483647.F, 2, INFINITY, FLT_MAX, -2147483648.F})),
              ElementsAre("1", "2"));
  EXPECT_THAT(split_plot(stand_with<float>({1, 2e7}), "treeID").warnings,
              ElementsAre(HasSubstr("may have merged")));
}

TEST(Plot, TheLargestUnsignedIdCanBeGround) {
  EXPECT_THAT(names_in(stand_with<std::uint16_t>({65535, 1, 2, 65535})), ElementsAre("1", "2"));
  EXPECT_EQ(names_in(stand_with<std::uint16_t>({65535, 1, 2})).size(), 3);
}

TEST(Plot, WarnsOfAnIdInTwoPlaces) {
  EXPECT_THAT(split_plot(stand_with<int>({1, 2, 1}, 60), "treeID").warnings,
              ElementsAre(HasSubstr("id 1 in two places, 119 m apart")));
  EXPECT_THAT(split_plot(stand_with<int>({1, 1, 2}), "treeID").warnings, IsEmpty());
}

TEST(Plot, FindsIdsAsTablesSpellThem) {
  const PlotTrees plot = split_plot(stand_with<double>({17, 312345678.12345678, -3e10}), "treeID");
  const auto first_point = [&](std::string_view text) {
    const std::optional<PlotTree> id = parse_tree_id(text);
    const PlotTree* tree = id ? plot.find(id->name) : nullptr;
    return tree != nullptr ? tree->indices[0] : -1;
  };
  EXPECT_EQ(first_point("17.0"), 0);
  EXPECT_EQ(first_point("312345678,123457"), 10);
  EXPECT_EQ(first_point("-30000000000"), 20);
  for (const char* text : {"312345678.12", "17.000", "1.7E+1", "17a", "", "-"}) {
    EXPECT_EQ(first_point(text), -1) << text;
  }
}

// The counts are laspy's.
TEST(RealPlot, HasItsTreesAndNotItsNoDataValue) {
  const auto path = test::real_data("plots/MixedConifer.laz");
  if (!exists(path)) GTEST_SKIP() << "no real data";
  const PlotTrees plot = split_plot(read_cloud(path), "treeID");
  ASSERT_EQ(plot.trees.size(), 205);
  EXPECT_EQ(plot.trees[1].indices.size(), 201);
  EXPECT_EQ(plot.trees.back().id, 205);
  EXPECT_THAT(plot.warnings, IsEmpty());
}

}  // namespace
}  // namespace pith
