#include <pith/datasets/sets/dataset.hpp>

#include <gmock/gmock.h>

#include <pith/tests/datasets/scratch.hpp>
#include <pith/tests/real_data.hpp>

namespace pith {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

class Folder : public testing::Test {
 protected:
  void touch(std::initializer_list<std::string> names) {
    for (const std::string& name : names) scratch_.write(name, "");
  }
  Dataset open(const DatasetOptions& options = {}) {
    return open_dataset(scratch_.path(), options);
  }
  std::string error(const DatasetOptions& options = {}) {
    return test::error_of([&] { open(options); });
  }

  void unpack_syssifoss() {
    const std::string fir = "BR03/single_trees/AbiAlb_BR03_01/AbiAlb_BR03_01";
    const std::string oak = "KA09/single_trees/QueRub_KA09_P12T35a/QueRub_KA09_P12T35a";
    touch({fir + "_2019-07-05_q3_ALS-on.laz", fir + "_2019-08-24_q2_ULS-on.laz",
           fir + "_2020-04-01_q2_ULS-off.laz", fir + "_general.txt", fir + ".geojson",
           oak + "_2019-07-05_quality3_ALS-on.laz", oak + "_2019-06-04_q1_TLS-on_c.laz",
           "BR03/ALS/ALS-on_BR03_2019-07-05_300m.laz",
           "BR03/ULS/ULS-on_BR03_2019-08-24_trajectory.txt"});
  }

  test::Scratch scratch_;
};

TEST_F(Folder, SubFoldersAreClassesAndClutterIsPassedOver) {
  touch({"pine/b.LAS", "pine/2021/a.xyz", "oak/c.laz", "oak/c.ply", "oak/c.png", "oak/._c.laz",
         "oak/README.txt", "oak/Thumbs.db", "__MACOSX/oak/c.laz", ".cache/d.las", "docs/a.pdf",
         "plot.laz"});
  std::filesystem::create_directory_symlink("..", scratch_.path() / "oak/loop");
  const Dataset dataset = open();
  EXPECT_THAT(dataset.classes, ElementsAre("oak", "pine"));
  EXPECT_EQ(dataset.scans.size(), 4);
  EXPECT_THAT(dataset.trees_per_class(), ElementsAre(1, 2));
  EXPECT_EQ(dataset.scans.at(0).image.filename(), "c.png");
  EXPECT_THAT(dataset.warnings, ElementsAre(HasSubstr("plot.laz"), HasSubstr("in them: docs")));
  EXPECT_THAT(open_dataset(scratch_.path() / "").classes, ElementsAre("oak", "pine"));
}

TEST_F(Folder, FoldersNamedForSplitsAreNotClasses) {
  touch({"train/oak/a.las", "val/oak/b.las", "oak/test/c.las"});
  const Dataset dataset = open();
  EXPECT_THAT(dataset.classes, ElementsAre("oak"));
  std::vector<Split> splits;
  splits.reserve(dataset.scans.size());
  for (const Scan& scan : dataset.scans) splits.push_back(scan.split);
  EXPECT_THAT(splits, ElementsAre(Split::test, Split::train, Split::validation));
}

TEST_F(Folder, PredictionsBesideTheClassesAreNotTakenAsLabels) {
  touch({"oak/a.las", "ash/b.las"});
  scratch_.write("predicted.csv", "path,species\noak/a.las,elm\n");
  EXPECT_THAT(open().classes, ElementsAre("ash", "oak"));
  EXPECT_THAT(open().warnings, ElementsAre(HasSubstr("predicted.csv")));
  EXPECT_EQ(find_cloud_files(scratch_.path()).size(), 2);
  scratch_.write("trees.csv", "path,species\noak/a.las,yew\n");
  EXPECT_THAT(open().classes, ElementsAre("yew"));
  scratch_.write("labels.csv", "id,species\n0,ash\n");
  EXPECT_THAT(open().classes, ElementsAre("yew"));
  scratch_.write("labels.csv", "path,species\noak/a.las,elm\n");
  EXPECT_THAT(error(), HasSubstr("name one of labels.csv, trees.csv"));
}

TEST_F(Folder, SaysWhyItIsNoDataSet) {
  EXPECT_THAT(error(), HasSubstr("holds no point clouds"));
  touch({"BR01.zip"});
  EXPECT_THAT(error(), HasSubstr("unpack"));
  touch({"a.las"});
  EXPECT_THAT(error(), HasSubstr("no labels"));
  scratch_.write("one.csv", "path,species\na.las,oak\n");
  scratch_.write("two.csv", "path,species\na.las,ash\n");
  EXPECT_THAT(error(), HasSubstr("name one of one.csv, two.csv"));
}

TEST_F(Folder, SyssifossHasSeveralScansOfATree) {
  unpack_syssifoss();
  const Dataset dataset = open();
  EXPECT_EQ(dataset.layout, "SYSSIFOSS");
  EXPECT_THAT(dataset.classes, ElementsAre("Abies alba", "Quercus rubra"));
  EXPECT_EQ(dataset.scans.size(), 5);
  EXPECT_THAT(dataset.trees_per_class(), ElementsAre(1, 1));
  EXPECT_EQ(open({.group_by = "plot"}).scans.back().group, "KA09");
}

TEST_F(Folder, FiltersNarrowItAndNameTheChoices) {
  unpack_syssifoss();
  EXPECT_EQ(open({.platforms = {"als", "TLS"}}).scans.size(), 3);
  EXPECT_EQ(open({.platforms = {"ULS"}, .leaf_state = "off"}).scans.size(), 1);
  EXPECT_THAT(open({.species = {"QueRub"}}).classes, ElementsAre("Quercus rubra"));
  EXPECT_EQ(open({.species = {"quercus_rubra"}}).scans.at(0).label, 0);
  EXPECT_THAT(error({.platforms = {"MLS"}}), HasSubstr("the choices are ALS, TLS, ULS"));
  EXPECT_THAT(error({.platforms = {"ALS"}, .leaf_state = "off"}), HasSubstr("leaf state \"off\""));
}

TEST_F(Folder, SyssifossFilesKeepTheClassesTheyWereSortedInto) {
  touch({"conifer/AbiAlb_BR03_01_2019-07-05_q3_ALS-on.laz",
         "conifer/AbiAlb_BR03_01_2019-08-24_q2_ULS-on.laz"});
  EXPECT_THAT(open().classes, ElementsAre("conifer"));
  EXPECT_THAT(open().trees_per_class(), ElementsAre(1));
}

TEST_F(Folder, RareClassesCanBeLeftOut) {
  touch({"ash/a.las", "oak/b.las", "oak/c.las"});
  EXPECT_THAT(open({.min_trees = 2}).classes, ElementsAre("oak"));
  EXPECT_THAT(open({.min_share = 0.5}).classes, ElementsAre("oak"));
  EXPECT_EQ(open({.min_share = 0.25}).classes, open({}).classes);
  EXPECT_THAT(error({.min_share = 5}), HasSubstr("from 0 to 1"));
  EXPECT_THAT(error({.min_trees = 3}), HasSubstr("the largest has 2"));
}

TEST(RealFolder, HasThePublishedCounts) {
  if (!exists(test::real_data("alpine"))) GTEST_SKIP() << "no real data";
  EXPECT_THAT(open_dataset(test::real_data("alpine")).trees_per_class(),
              ElementsAre(16, 35, 34, 22, 35, 35));
  EXPECT_THAT(open_dataset(test::real_data("oak")).classes, ElementsAre("Quercus petraea"));
}

}  // namespace
}  // namespace pith
