#include <gmock/gmock.h>

#include <pith/datasets/io/cloud_file.hpp>
#include <pith/tests/datasets/scratch.hpp>

namespace pith {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

// A scanner at (100, 200, 50), turned a quarter to the left: its x is the map's y.
const std::string kTurned =
    "1\n3\n100 200 50\n0 1 0\n-1 0 0\n0 0 1\n0 1 0 0\n-1 0 0 0\n0 0 1 0\n100 200 50 1\n"
    "8 1 18.5 0.75\n0 0 0 0.5\n2 0 -1.5 0.25\n";
const std::string kInColour =
    "1\r\n1\r\n0 0 0\r\n1 0 0\r\n0 1 0\r\n0 0 1\r\n1 0 0 0\r\n0 1 0 0\r\n0 0 1 0\r\n0 0 0 1\r\n"
    "1 2 3 0.5 10 20 30";

PointCloud read(const std::string& text, const char* name = "scan.ptx") {
  return read_cloud(test::Scratch().write(name, text));
}

TEST(Ptx, MovesPointsByTheMatrixAndLeavesOutCellsWithNoReturn) {
  const PointCloud cloud = read(kTurned, "any_name.txt");
  ASSERT_EQ(cloud.size(), 2);
  EXPECT_THAT(cloud.position(0), ElementsAre(99, 208, 68.5));
  EXPECT_THAT(cloud.position(1), ElementsAre(100, 202, 48.5));
  EXPECT_THAT(cloud.attribute("intensity").to_floats(), ElementsAre(0.75, 0.25));
}

TEST(Ptx, GivesEachScanItsOwnMatrix) {
  EXPECT_EQ(read(kInColour).attribute("blue").value(0), 30);
  const PointCloud cloud = read(kTurned + "\n" + kInColour);
  EXPECT_THAT(cloud.attribute("scan").to_floats(), ElementsAre(1, 1, 2));
  EXPECT_THAT(cloud.position(2), ElementsAre(1, 2, 3));
  EXPECT_EQ(cloud.find("blue"), nullptr);
  EXPECT_THAT(cloud.warnings, ElementsAre(HasSubstr("differ in their columns")));
}

TEST(Ptx, NamesWhatIsWrong) {
  const auto error = [](const std::string& text) { return test::error_of([&] { read(text); }); };
  EXPECT_THAT(error(kTurned.substr(0, kTurned.find("2 0 -1.5"))), HasSubstr("claims 3 points"));
  EXPECT_THAT(error(kTurned + "1 2 3 0.5\n"), HasSubstr("line 14 does not start the header"));
  EXPECT_THAT(error(kTurned + kInColour + "x"), HasSubstr("line 24"));
  EXPECT_THAT(error(".version 8.0\n"), HasSubstr("not a PTX file"));
}

}  // namespace
}  // namespace pith
