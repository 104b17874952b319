#include <fmt/core.h>
#include <gmock/gmock.h>

#include <pith/datasets/io/cloud_file.hpp>
#include <pith/tests/datasets/scratch.hpp>

namespace pith {
namespace {

using testing::DoubleNear;
using testing::ElementsAre;
using testing::FloatNear;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Pointwise;

constexpr double kFoot = 0.3048;
constexpr double kUsFoot = 0.3048006096;

auto has_sides(double x, double y, double z, double tolerance = 1e-4) {
  return ElementsAre(FloatNear(x, tolerance), FloatNear(y, tolerance), FloatNear(z, tolerance));
}

class Units : public testing::Test {
 protected:
  // Two corners of a box whose sides are 100, 200 and 300 of the file's units.
  PointCloud box(const std::string& header, const Interpretation& as = {}) const {
    return text(header + "\n1000,2000,30\n1100,2200,330\n", as);
  }
  PointCloud text(const std::string& content, const Interpretation& as = {}) const {
    return read_cloud(scratch_.write("in.csv", content), {.interpretation = as});
  }
  PointCloud rewritten(const PointCloud& cloud, const char* name,
                       const Interpretation& as = {}) const {
    write_cloud(scratch_.path() / name, cloud);
    return read_cloud(scratch_.path() / name, {.interpretation = as});
  }
  PointCloud box_in(const CoordinateSystem& crs, const Interpretation& as = {}) const {
    PointCloud cloud = box("x,y,z");
    cloud.crs = crs;
    return rewritten(cloud, "crs.las", as);
  }

  test::Scratch scratch_;
};

TEST_F(Units, ComeFromTheColumnHeader) {
  const std::vector<std::tuple<const char*, double, double>> cases = {
      {"X (ft),Y (ft),Z (ft)", kFoot, kFoot},
      {"x_ft,y_ft,z_ft", kFoot, kFoot},
      {"Easting [US survey feet],Northing [ftUS],Elevation (NAVD88 US ft)", kUsFoot, kUsFoot},
      {"X (feet),Y (feet),Z", kFoot, kFoot},
      {"x,y,Height in feet", 1, kFoot},
      {"X (m),Y (m),Z (ft)", 1, kFoot},
      {"x (mm),y (mm),z (cm)", 0.001, 0.01},
      {"x,y,z\nft,ft,m", kFoot, 1},
      {"x,y,z\n(ft),(ft),(ft)", kFoot, kFoot}};
  for (const auto& [header, across, up] : cases) {
    const PointCloud cloud = box(header);
    EXPECT_THAT(cloud.extent(), has_sides(100 * across, 200 * across, 300 * up, 2e-5)) << header;
    EXPECT_THAT(cloud.position(1), ElementsAre(1100, 2200, 330));
    EXPECT_THAT(cloud.warnings, ElementsAre(HasSubstr("converted to metres"))) << header;
  }
  for (const char* header : {"x,y,z", "X (UTM),Y (UTM),Z (m a.s.l.)", "x_m,y_m,z_m"}) {
    EXPECT_THAT(box(header).extent(), ElementsAre(100, 200, 300));
    EXPECT_THAT(box(header).warnings, IsEmpty());
  }
  EXPECT_THAT(test::error_of([&] { box("x (m),y (ft),z"); }), HasSubstr("the same unit"));
}

TEST_F(Units, ComeFromGeoKeys) {
  // California zone 5 is in US survey feet, which its code alone must show.
  const PointCloud feet = box_in(CoordinateSystem::from_epsg(2229));
  EXPECT_THAT(feet.extent(), has_sides(100 * kUsFoot, 200 * kUsFoot, 300 * kUsFoot, 2e-5));
  EXPECT_THAT(feet.warnings, ElementsAre(HasSubstr("US survey foot")));

  const CoordinateSystem z_alone{
      .wkt = "",
      .geo_keys = {1, 1, 0, 3, 1024, 0, 1, 1, 3072, 0, 1, 26910, 4099, 0, 1, 9002},
      .geo_doubles = {},
      .geo_text = ""};
  EXPECT_THAT(box_in(z_alone).extent(), has_sides(100, 200, 300 * kFoot));
  EXPECT_THAT(box_in(CoordinateSystem::from_epsg(32632)).warnings, IsEmpty());
}

TEST_F(Units, ComeFromWkt) {
  CoordinateSystem crs;
  crs.wkt = fmt::format(R"(COMPD_CS["c",{},VERT_CS["h",VERT_DATUM["d",2005],UNIT["foot",0.3048]]])",
                        to_wkt(CoordinateSystem::from_epsg(26910)));
  EXPECT_THAT(box_in(crs).extent(), has_sides(100, 200, 300 * kFoot));
}

// On WGS 84 at 60 degrees, a degree of longitude is 55,800 m and one of latitude 111,412 m.
TEST_F(Units, DegreesAreProjected) {
  PointCloud cloud = text("lat,lon,z\n-60,10,400\n-60.0001,10.0001,420\n");
  EXPECT_THAT(cloud.extent(), has_sides(5.58, 11.1412, 20, 1e-3));
  cloud.crs = CoordinateSystem::from_epsg(4326);
  EXPECT_THAT(rewritten(cloud, "degrees.las").extent(), has_sides(5.58, 11.1412, 20, 1e-3));

  const char* bare = "10,60,400\n10.0001,60.0001,420\n";
  EXPECT_THAT(text(bare).warnings, ElementsAre(HasSubstr("look like longitude and latitude")));
  EXPECT_THAT(text(bare, {.units = "deg"}).extent(), has_sides(5.58, 11.1412, 20, 1e-3));
}

TEST_F(Units, DeclaredDegreesThatCannotBeAreMetres) {
  const PointCloud cloud = box_in(CoordinateSystem::from_epsg(4326));
  EXPECT_THAT(cloud.extent(), ElementsAre(100, 200, 300));
  EXPECT_THAT(cloud.warnings, ElementsAre(HasSubstr("cannot be degrees")));
  EXPECT_THAT(test::error_of([&] { box("x,y,z", {.units = "deg"}); }), HasSubstr("cannot be"));
}

TEST_F(Units, TheUserOverrulesTheFile) {
  const PointCloud as_before = box_in(CoordinateSystem::from_epsg(2229), {.units = "m"});
  EXPECT_THAT(as_before.extent(), ElementsAre(100, 200, 300));
  EXPECT_THAT(as_before.warnings, IsEmpty());
  EXPECT_THAT(box("x,y,z", {.units = "cm,ft"}).extent(), has_sides(1, 2, 300 * kFoot));
  for (const char* units : {"yards", "m,deg", "m,", "m,m,m", "m ft"}) {
    EXPECT_THAT(test::error_of([&] { box("x,y,z", {.units = units}); }), HasSubstr("us-ft"));
  }
}

TEST_F(Units, AnotherVerticalAxisIsRotatedAndNotMirrored) {
  EXPECT_THAT(box("x,y,z", {.up = 'y'}).points, ElementsAre(0, 300, 0, 100, 0, 200));
  EXPECT_THAT(box("x,y,z", {.up = 'x'}).points, ElementsAre(300, 0, 0, 0, 200, 100));
  EXPECT_THAT(box("x,y,z", {.units = "m,cm", .up = 'y'}).extent(), has_sides(100, 300, 2));
}

TEST_F(Units, SelectionsAndNewPointsKeepTheFilesCoordinates) {
  for (const PointCloud& cloud :
       {box("x (ft),y (ft),z (m)"), box("x,y,z", {"ft", 'y'}), box("x,y,z", {.up = 'x'}),
        text("lon,lat,z (ft)\n10,60,400\n10.001,60.001,420\n")}) {
    const PointCloud swapped = select(cloud, std::vector{1, 0});
    EXPECT_EQ(swapped.extent(), cloud.extent());
    const PointCloud same = with_new_points(cloud, cloud.points);
    const double tolerance = cloud.frame.units.degrees ? 1e-6 : 1e-4;
    for (const std::size_t i : {0, 1}) {
      EXPECT_THAT(same.position(i), Pointwise(DoubleNear(tolerance), cloud.position(i)));
    }
  }
}

TEST_F(Units, AnOutputRecordsThemOrWarns) {
  const PointCloud from_header = box("x (us-ft),y (us-ft),z (m)");
  for (const char* name : {"out.csv", "out.xyz"}) {
    const PointCloud again = rewritten(from_header, name);
    EXPECT_EQ(again.points, from_header.points);
    EXPECT_EQ(again.position(1), from_header.position(1));
    EXPECT_EQ(lost_units_warning(name, from_header), "");
  }
  EXPECT_THAT(lost_units_warning("out.ply", from_header), HasSubstr("US survey foot"));

  const PointCloud from_keys = box_in(CoordinateSystem::from_epsg(2229));
  EXPECT_EQ(rewritten(from_keys, "out.las").points, from_keys.points);
  EXPECT_EQ(lost_units_warning("out.las", from_keys), "");
  EXPECT_NE(lost_units_warning("out.csv", from_keys), "");
  EXPECT_EQ(lost_units_warning("out.ply", box("x,y,z")), "");
}

TEST_F(Units, MapCoordinatesInFloat32Warn) {
  const auto as_floats = [&](float northing) {
    PointCloud cloud;
    cloud.coordinates = {Attribute("x", std::vector{5.F, 9.F}),
                         Attribute("y", std::vector{northing, northing + 4}),
                         Attribute("z", std::vector{400.F, 420.F})};
    cloud.localise();
    return rewritten(cloud, "floats.ply");
  };
  EXPECT_THAT(as_floats(5'200'000).warnings,
              ElementsAre(HasSubstr("y is stored as float32, in steps of 0.5 m")));
  EXPECT_THAT(as_floats(3000).warnings, IsEmpty());
}

}  // namespace
}  // namespace pith
