#include <pith/datasets/sets/dataset_loader.hpp>

#include <gmock/gmock.h>

#include <pith/ops/error.hpp>
#include <pith/tests/datasets/scratch.hpp>

namespace pith {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

// Six files, of 1 to 6 points.
class Loader : public testing::TestWithParam<int> {
 protected:
  Loader() {
    std::string points;
    for (int i = 1; i <= 6; ++i) {
      scratch_.write("oak/" + std::to_string(i) + ".xyz", points += "1 2 3\n");
    }
  }

  std::vector<std::size_t> sizes(LoadOptions options, const DatasetOptions& filters = {}) {
    dataset_ = open_dataset(scratch_.path(), filters);
    options.threads = GetParam();
    return load_dataset(dataset_, options, [&](const Scan&, const PointCloud& cloud) {
      if (cloud.size() == refused_size_) throw Error(refusal_, "refused");
      return cloud.size();
    });
  }
  std::string error(const LoadOptions& options) {
    return test::error_of([&] { sizes(options); });
  }

  test::Scratch scratch_;
  Dataset dataset_;
  std::size_t refused_size_ = 0;
  ErrorCode refusal_ = ErrorCode::bad_data;
};
INSTANTIATE_TEST_SUITE_P(Threads, Loader, testing::Values(1, 3));

TEST_P(Loader, GivesResultsInOrderAndCountsThem) {
  int calls = 0;
  EXPECT_THAT(sizes({.on_scan = [&] { ++calls; }}), ElementsAre(1, 2, 3, 4, 5, 6));
  EXPECT_EQ(calls, 6);
}

TEST_P(Loader, StopsAtTheFirstBadFileOrSkipsThemAll) {
  scratch_.write("oak/2.xyz", "LASF, cut short");
  scratch_.write("oak/4.xyz", "");
  refused_size_ = 5;
  EXPECT_THAT(error({}), testing::AllOf(HasSubstr("2.xyz: "), HasSubstr("`skip_bad`")));
  EXPECT_THAT(sizes({.skip_bad = true}), ElementsAre(1, 3, 6));
  EXPECT_EQ(dataset_.scans.at(2).path.filename(), "6.xyz");
  EXPECT_THAT(dataset_.warnings,
              ElementsAre(HasSubstr("2.xyz"), HasSubstr("4.xyz"), HasSubstr("5.xyz: refused")));
}

TEST_P(Loader, NeverSkipsAFailureThatIsNotTheFiles) {
  refused_size_ = 3;
  refusal_ = ErrorCode::device_failure;
  EXPECT_THAT(error({.skip_bad = true}), HasSubstr("3.xyz: refused"));
}

TEST_P(Loader, CountsMissingFilesBeforeReadingAny) {
  scratch_.write("trees.csv", "path,species\noak/1.xyz,oak\ngone.las,oak\nlost.las,oak\n");
  refused_size_ = 1;
  EXPECT_THAT(error({}), HasSubstr("gone.las: no such file (2 of the 3"));
  EXPECT_THAT(error({.skip_bad = true}), HasSubstr("no scan is usable"));
}

TEST_P(Loader, LeavesOutSmallClouds) {
  EXPECT_THAT(sizes({.min_points = 5}), ElementsAre(5, 6));
  EXPECT_THAT(dataset_.warnings, ElementsAre(HasSubstr("4 scan(s) with fewer than 5 points")));
}

TEST_P(Loader, CutsLabelledTreesOutOfAPlot) {
  scratch_.write("plot.csv", "x,y,z,stem\n0,0,0,7\n1,0,0,9\n0,0,1,7\n5,5,5,8\n");
  scratch_.write("trees.csv",
                 "path,species,tree\nplot.csv,ash,9\nplot.csv,oak,3\nplot.csv,oak,7.0\n");
  EXPECT_THAT(sizes({.skip_bad = true}, {.tree_id = "stem"}), ElementsAre(1, 2));
  EXPECT_THAT(dataset_.warnings,
              ElementsAre(HasSubstr("plot.csv, tree 3: the plot has no such tree")));
}

}  // namespace
}  // namespace pith
