#include <pith/datasets/io/cloud_file.hpp>

#include <cmath>
#include <iterator>

#include <gmock/gmock.h>

#include <pith/datasets/io/output_file.hpp>
#include <pith/tests/datasets/scratch.hpp>

namespace pith {
namespace {

namespace fs = std::filesystem;
using namespace std::string_literals;
using test::error_of;
using testing::ElementsAre;
using testing::HasSubstr;

std::string content_of(const fs::path& path) {
  std::ifstream file(path, std::ios::binary);
  return {std::istreambuf_iterator<char>(file), {}};
}

template <class T>
std::string patched(std::string bytes, std::size_t offset, T value) {
  std::memcpy(&bytes[offset], &value, sizeof(value));
  return bytes;
}

class CloudFile : public testing::Test {
 protected:
  CloudFile() { cloud_.set({"intensity", std::vector<std::uint16_t>{100, 200}}); }

  [[nodiscard]] fs::path path(const std::string& name) const { return scratch_.path() / name; }

  std::string written(const std::string& name) {
    write_cloud(path(name), cloud_);
    return content_of(path(name));
  }

  PointCloud read(const std::string& name, const std::string& bytes) {
    return read_cloud(scratch_.write(name, bytes));
  }

  std::string error(const std::string& name, const std::string& bytes) {
    return error_of([&] { read(name, bytes); });
  }

  test::Scratch scratch_;
  PointCloud cloud_ = PointCloud::from_coordinates(
      std::vector<double>{478000.125, 5428000.5, 250, 478001.25, 5428003, -1.5});
};

TEST_F(CloudFile, ContentDecidesTheFormat) {
  for (const char* name : {"a.las", "a.ply", "a.npy", "a.csv", "a.XYZ"}) {
    const PointCloud cloud = read("no_extension", written(name));
    EXPECT_THAT(cloud.position(1), ElementsAre(478001.25, 5428003, -1.5)) << name;
    EXPECT_THAT(cloud.attributes.at(0).to_floats(), ElementsAre(100, 200)) << name;
  }
  EXPECT_EQ(read("plain.laz", written("a.las")).format, "LAS 1.2, point format 0");
  EXPECT_THAT(error("text.las", "1 2 3\n"), HasSubstr("text.las: not a LAS file"));
}

TEST_F(CloudFile, AnEmptyCloudMakesAValidFile) {
  cloud_ = select(cloud_, {});
  for (const char* name : {"a.las", "a.ply", "a.npy", "a.csv", "a.xyz"}) {
    EXPECT_TRUE(read(name, written(name)).empty()) << name;
  }
}

TEST_F(CloudFile, EveryTruncationOfABinaryFileIsRefused) {
  for (const std::string name : {"a.las", "a.ply", "a.npy"}) {
    const std::string whole = written(name);
    for (std::size_t size = 0; size < whole.size(); ++size) {
      EXPECT_THAT(error(name, whole.substr(0, size)), HasSubstr(name + ": ")) << size;
    }
  }
}

TEST_F(CloudFile, ALasHeaderCannotClaimMoreThanTheFileHolds) {
  const std::string las = written("a.las");
  const std::pair<std::string, const char*> cases[] = {
      {patched<std::uint32_t>(las, 107, ~0U), "claims 4294967295 points, but the file holds 2"},
      {patched<std::uint32_t>(las, 96, 1 << 30), "the points start at byte 1073741824"},
      {patched<std::uint16_t>(las, 105, 0), "needs 20 bytes a point, not 0"},
      {patched<std::uint8_t>(las, 104, 11), "point format 11 is unknown"},
      {patched<std::uint8_t>(las, 104, 128), "no LASzip record"},
      {patched<std::uint8_t>(las, 24, 2), "version 2.2 is unknown"},
      {patched<double>(las, 139, NAN), "y has scale nan"},
  };
  for (const auto& [bytes, cause] : cases) EXPECT_THAT(error("a.las", bytes), HasSubstr(cause));
}

TEST_F(CloudFile, ALasHeaderThatCountsNoPointsStillGivesThem) {
  const PointCloud cloud = read("a.las", patched<std::uint32_t>(written("a.las"), 107, 0));
  EXPECT_EQ(cloud.size(), 2);
  EXPECT_THAT(cloud.warnings, ElementsAre(HasSubstr("a.las: the header counts no points")));
}

TEST_F(CloudFile, PlyAndNpyHeadersCannotEither) {
  const std::string xyz = "property float x\nproperty float y\nproperty float z\nend_header\n";
  const std::string many = " 1.0\nelement vertex 18446744073709551615\n";
  EXPECT_THAT(error("a.ply", "ply\nformat ascii" + many + xyz + "1 2 3\n"), HasSubstr("holds 1"));
  EXPECT_THAT(error("a.ply", "ply\nformat binary_big_endian" + many + xyz), HasSubstr("holds 0"));
  EXPECT_THAT(error("a.ply",
                    "ply\nformat binary_big_endian 1.0\nelement face 1\n"
                    "property list int int v\nelement vertex 0\n" +
                        xyz + "\xFF\xFF\xFF\xFF"),
              HasSubstr("truncated"));
  std::string npy = written("a.npy");
  const std::size_t shape = npy.find("(2, 4), }");
  EXPECT_THAT(error("a.npy", npy.replace(shape, 26, "(4611686018427387904, 4),}")),
              HasSubstr("holds 2"));
  EXPECT_THAT(error("a.npy", npy.replace(shape, 26, "(2, 4611686018427387904),}")),
              HasSubstr("the limit is 1024"));
}

TEST_F(CloudFile, TextPlyKeepsTheDigitsThatFloatWouldLose) {
  const PointCloud cloud =
      read("a.ply",
           "\xEF\xBB\xBFply\r\nformat ascii 1.0\r\nelement vertex 1\r\nproperty float x\r\n"
           "property float y\r\nproperty float z\r\nproperty uchar scalar_Intensity\r\n"
           "end_header\r\n478000.123 5428000.456 250 9\r\n");
  EXPECT_THAT(cloud.position(0), ElementsAre(478000.123, 5428000.456, 250));
  EXPECT_EQ(cloud.attribute("intensity").stored<std::uint8_t>()[0], 9);
}

TEST_F(CloudFile, ACloudPastTheMemoryLimitIsRefused) {
  for (const char* name : {"a.las", "a.ply", "a.npy", "a.csv"}) {
    written(name);
    EXPECT_THAT(error_of([&] { read_cloud(path(name), {.memory_limit = 40}); }),
                HasSubstr("2 points need"));
  }
}

TEST_F(CloudFile, SixtyFourBitIdsAreWrittenExactlyOrNotAtAll) {
  cloud_.set({"treeID", std::vector<std::int64_t>{9007199254740993, 1}});
  for (const char* name : {"a.las", "a.ply", "a.csv"}) {
    EXPECT_EQ(read(name, written(name)).attribute("treeID").id(0), 9007199254740993) << name;
  }
  EXPECT_THAT(error_of([&] { written("a.npy"); }), HasSubstr("a.npy: \"treeID\" holds integers"));
}

TEST_F(CloudFile, LongAndClashingNamesStayApartInLas) {
  for (const std::string& name : {std::string(40, 'a'), std::string(41, 'a'), "X"s}) {
    cloud_.set({name, std::vector<float>(2, static_cast<float>(name.size()))});
  }
  const PointCloud cloud = read("a.las", written("a.las"));
  EXPECT_EQ(cloud.attribute(std::string(32, 'a')).value(0), 40);
  EXPECT_EQ(cloud.attribute(std::string(30, 'a') + "_2").value(0), 41);
  EXPECT_EQ(cloud.attribute("X_2").value(0), 1);
}

TEST_F(CloudFile, ANameInACsvHeaderIsNoFormula) {
  cloud_.attributes[0].name = "=1+1";
  EXPECT_EQ(written("a.csv"),
            "x,y,z,'=1+1\n478000.125,5428000.5,250,100\n478001.25,5428003,-1.5,200\n");
  EXPECT_EQ(read_cloud(path("a.csv")).attributes.at(0).name, "=1+1");
}

TEST_F(CloudFile, BadOutputNamesAreCaughtBeforehand) {
  const auto check = [&](const char* name) {
    return error_of([&] { check_cloud_output(path(name)); });
  };
  EXPECT_EQ(check("a.LAZ"), "");
  EXPECT_THAT(check("a.obj"), HasSubstr(".las, .laz, .ply, .npy, .csv, .xyz or .txt"));
  EXPECT_THAT(check("missing/a.las"), HasSubstr("there is no folder"));
  EXPECT_EQ(check("a.las"), "");
  EXPECT_TRUE(fs::is_empty(scratch_.path()));
}

TEST_F(CloudFile, AFailedWriteLeavesTheOlderFileAndNothingElse) {
  const std::string older = written("a.las");
  cloud_ = PointCloud::from_coordinates(std::vector<double>{1e38, NAN, 3, 0, 0, 0});
  EXPECT_THAT(error_of([&] { written("a.las"); }), HasSubstr("x spans 1e+38"));
  cloud_ = PointCloud::from_coordinates(std::vector<double>{1, NAN, 3});
  EXPECT_THAT(error_of([&] { written("a.las"); }), HasSubstr("not finite"));
  EXPECT_EQ(content_of(path("a.las")), older);
  EXPECT_EQ(std::distance(fs::directory_iterator(scratch_.path()), {}), 1);
}

TEST_F(CloudFile, WritingGoesThroughALinkAndKeepsPermissions) {
  fs::permissions(scratch_.write("target", "old"), fs::perms::owner_all);
  fs::create_symlink("target", path("link"));
  write_file(path("link"), "new");
  EXPECT_EQ(content_of(path("target")), "new");
  EXPECT_EQ(fs::status(path("target")).permissions(), fs::perms::owner_all);
}

TEST_F(CloudFile, WhatCannotBeReadIsNamed) {
  EXPECT_THAT(error_of([&] { read_cloud(path("a.las")); }),
              HasSubstr("a.las: cannot read: No such"));
  EXPECT_THAT(error_of([&] { read_cloud(scratch_.path()); }), HasSubstr("is a folder"));
}

}  // namespace
}  // namespace pith
