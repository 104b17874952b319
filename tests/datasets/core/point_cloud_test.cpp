#include <pith/datasets/core/point_cloud.hpp>

#include <cmath>
#include <limits>

#include <gmock/gmock.h>

#include <pith/tests/datasets/scratch.hpp>

namespace pith {
namespace {

using test::error_of;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsNan;

constexpr double kNan = std::numeric_limits<double>::quiet_NaN();

PointCloud three_points() {
  return PointCloud::from_coordinates(std::vector<double>{
      478000.125, 5428000.001, 250, 478001.125, 5428000.004, 260, 478003.125, 5428002.001, 255});
}

TEST(PointCloud, KeepsMillimetresOfAUtmNorthing) {
  const PointCloud cloud = three_points();
  EXPECT_THAT(cloud.origin, ElementsAre(478000.125, 5428000.001, 250));
  EXPECT_NEAR(cloud.points[4], 0.003, 1e-8);
  EXPECT_THAT(cloud.bounds().max, ElementsAre(478003.125, 5428002.001, 260));
}

TEST(PointCloud, APointThatIsNotFiniteMovesNoBound) {
  const PointCloud cloud = PointCloud::from_coordinates(
      std::vector<double>{-9, kNan, -9, 1, 2, 3, -INFINITY, 0, 0, 2, 4, 6});
  EXPECT_THAT(cloud.origin, ElementsAre(1, 2, 3));
  EXPECT_THAT(cloud.bounds().max, ElementsAre(2, 4, 6));
  EXPECT_THAT(cloud.points[1], IsNan());
}

TEST(PointCloud, FindsNamesWhateverTheirCaseOrUnderscoresButPrefersTheExactOne) {
  PointCloud cloud = three_points();
  for (const char* name : {"_Amplitude", "Pulse width", "intensity", "Intensity"}) {
    cloud.attributes.emplace_back(name, std::vector<float>(3));
  }
  EXPECT_EQ(cloud.attribute("amplitude").name, "_Amplitude");
  EXPECT_EQ(cloud.attribute("pulse_width").name, "Pulse width");
  EXPECT_EQ(cloud.attribute("Intensity").name, "Intensity");
  cloud.source = "plot.laz";
  EXPECT_EQ(error_of([&] { return cloud.attribute("tree"); }),
            "plot.laz: no attribute \"tree\"; the file has: _Amplitude, Pulse width, intensity, "
            "Intensity");
}

TEST(PointCloud, SetReplacesAnAttributeAndChecksItsLength) {
  PointCloud cloud = three_points();
  cloud.set({"hag", std::vector<float>{1, 2, 3}});
  cloud.set({"HAG", std::vector<float>{4, 5, 6}});
  ASSERT_EQ(cloud.attributes.size(), 1);
  EXPECT_THAT(cloud.attributes[0].to_floats(), ElementsAre(4, 5, 6));
  EXPECT_THAT(error_of([&] {
                cloud.set({"hag", std::vector<float>(2)});
              }),
              HasSubstr("2 values for 3 points"));
}

TEST(PointCloud, SelectKeepsMapCoordinatesAttributesAndWaveforms) {
  PointCloud cloud = three_points();
  Attribute& width = cloud.set({"width", std::vector<std::int16_t>{10, -1, 30}});
  width.scale = 0.5;
  width.set_no_data<std::int16_t>(-1);
  cloud.set_waveforms({.sample_count = 2, .gain = 2}, std::vector<std::uint16_t>{1, 2, 3, 4, 5, 6});
  cloud.crs = CoordinateSystem::from_epsg(25832);

  const PointCloud part = select(cloud, std::vector<std::int32_t>{2, -1, 1, 2});
  EXPECT_THAT(part.position(0), ElementsAre(478003.125, 5428002.001, 255));
  EXPECT_THAT(part.origin, ElementsAre(478001.125, 5428000.004, 255));
  EXPECT_THAT(part.attribute("width").to_doubles(), ElementsAre(15, IsNan(), 15));
  EXPECT_THAT(part.waveform(1), ElementsAre(6, 8));
  EXPECT_EQ(part.crs.epsg(), 25832);
  EXPECT_THAT(error_of([&] { select(cloud, std::vector<std::int32_t>{3}); }), HasSubstr("index 3"));
}

TEST(PointCloud, NewPointsLandInMapCoordinates) {
  const PointCloud mean = with_new_points(three_points(), std::vector<float>{0.5, 0, 2});
  EXPECT_THAT(mean.position(0), ElementsAre(478000.625, 5428000.001, 252));
}

TEST(Attribute, IdsAreExactOverAll64Bits) {
  const Attribute wide("id", std::vector<std::uint64_t>{(1ULL << 53) + 1, ~0ULL});
  EXPECT_EQ(wide.id(0), (1LL << 53) + 1);
  EXPECT_EQ(wide.id(1), -1);
  const Attribute real("id", std::vector<double>{7, 7.5, kNan, 1e300});
  EXPECT_EQ(real.id(0), 7);
  for (const std::size_t i : {1, 2, 3}) EXPECT_EQ(real.id(i), std::nullopt);
}

}  // namespace
}  // namespace pith
