// Units, names, conversions and transformations of coordinate systems. The expected values are
// EPSG's, and those of Snyder's "Map Projections: A Working Manual" (doi:10.3133/pp1395).
#include <pith/datasets/core/coordinate_system.hpp>

#include <array>
#include <cmath>
#include <thread>

#include <gmock/gmock.h>

#include <pith/tests/datasets/scratch.hpp>

namespace pith {
namespace {

using testing::HasSubstr;

constexpr double kSurveyFoot = 1200.0 / 3937;

const std::string kNad83 =
    R"(GEOGCS["NAD83",DATUM["North_American_Datum_1983",SPHEROID["GRS 1980",6378137,298.257222101]],)"
    R"(PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4269"]])";

// UTM zone 17N, with its false easting and `rest`, which starts with the unit.
std::string zone_17(const std::string& easting, const std::string& rest) {
  return R"(PROJCS["our [ grid",)" + kNad83 +
         R"(,PROJECTION["Transverse_Mercator"],PARAMETER["latitude_of_origin",0],)"
         R"(PARAMETER["central_meridian",-81],PARAMETER["scale_factor",0.9996],)"
         R"(PARAMETER["false_easting",)" +
         easting + R"(],PARAMETER["false_northing",0],)" + rest + "]";
}

CoordinateSystem from_wkt(std::string wkt) { return {std::move(wkt), {}, {}, {}}; }

CoordinateSystem from_keys(std::initializer_list<std::array<std::uint16_t, 2>> keys) {
  CoordinateSystem crs{"", {1, 1, 0, static_cast<std::uint16_t>(keys.size())}, {}, {}};
  for (const auto& [key, value] : keys) crs.geo_keys.insert(crs.geo_keys.end(), {key, 0, 1, value});
  return crs;
}

// The metres in a horizontal and in a vertical unit; 0 where none is declared.
std::array<double, 2> metres_of(const CoordinateSystem& crs) {
  const CoordinateUnits units = units_of(crs);
  return {units.horizontal ? units.horizontal->metres : 0,
          units.vertical ? units.vertical->metres : 0};
}

std::array<double, 2> moved(const Transformation& transformation, double x, double y) {
  transformation.forward({&x, 1}, {&y, 1});
  return {x, y};
}

auto is_near(double x, double y, double tolerance) {
  return testing::ElementsAre(testing::DoubleNear(x, tolerance), testing::DoubleNear(y, tolerance));
}

TEST(CoordinateSystem, TakesTheCodeOfTheProjectionAndNotOfItsParts) {
  const std::string metre = R"(UNIT["m",1,AUTHORITY["EPSG","9001"]])";
  const CoordinateSystem compound =
      from_wkt(R"(COMPD_CS["a",)" + zone_17("500000", metre + R"(,AUTHORITY["EPSG","26917"])") +
               R"(,VERT_CS["h",VERT_DATUM["d",2005],)" + metre + R"(],AUTHORITY["EPSG","1"]])");
  EXPECT_EQ(compound.epsg(), 26917);
  const std::string axes = R"(,AXIS["E",EAST],AXIS["N",NORTH],AXIS["Height",UP])";
  EXPECT_EQ(from_wkt(zone_17("500000", metre + axes + R"(,AUTHORITY["EPSG","26917"])")).epsg(),
            26917);
  EXPECT_EQ(from_wkt(zone_17("1000", metre)).epsg(), std::nullopt);
  EXPECT_EQ(name_of(CoordinateSystem::from_epsg(32632)), "WGS 84 / UTM zone 32N (EPSG:32632)");
}

TEST(CoordinateSystem, KeepsItsUnitsAsKeysAndAsWkt) {
  const std::string feet = R"(UNIT["Foot_US",0.304800609601])";
  const std::vector<std::pair<CoordinateSystem, std::array<double, 2>>> cases{
      {{}, {0, 0}},
      {from_keys({{1024, 1}, {3072, 32632}}), {1, 0}},
      {from_keys({{1024, 1}, {3072, 2263}}), {kSurveyFoot, 0}},
      {from_keys({{3072, 2222}, {0, 0}}), {0.3048, 0}},
      {from_keys({{1024, 1}, {3072, 26917}, {3076, 9002}}), {0.3048, 0}},
      {from_keys({{1024, 1}, {3072, 26917}, {4096, 6360}}), {1, kSurveyFoot}},
      {from_keys({{1024, 1}, {3072, 26917}, {4096, 5703}, {4099, 9003}}), {1, kSurveyFoot}},
      {from_keys({{1024, 1}, {3072, 26917}, {4099, 9002}}), {1, 0.3048}},
      {from_keys({{1024, 1}, {3072, 32767}, {3076, 9003}, {4099, 9001}}), {kSurveyFoot, 1}},
      {from_keys({{3076, 9002}}), {0.3048, 0}},
      {from_keys({{4099, 9002}}), {0, 0.3048}},
      {from_keys({{1024, 1}, {3072, 32767}}), {0, 0}},
      {from_keys({{1024, 2}, {2048, 4326}, {4099, 9002}}), {0, 0.3048}},
      {from_wkt(zone_17("0", feet)), {kSurveyFoot, 0}},
      {from_wkt(R"(LOCAL_CS["site",UNIT["foot",0.3048]])"), {0.3048, 0}},
      {from_wkt(R"(COMPD_CS["a",)" + zone_17("0", R"(UNIT["m",1])") +
                R"(,VERT_CS["h",VERT_DATUM["d",2005],)" + feet + "]]"),
       {1, kSurveyFoot}},
      {from_wkt(R"(COMPD_CS["closed too soon",)" + zone_17("0", R"(UNIT["m",1])") +
                R"(],VERT_CS["h",VERT_DATUM["d",2005],)" + feet + "]]"),
       {1, kSurveyFoot}},
      {from_wkt("not WKT"), {0, 0}}};
  for (const auto& [crs, metres] : cases) {
    SCOPED_TRACE(testing::PrintToString(crs.geo_keys) + to_wkt(crs));
    const CoordinateSystem as_wkt = from_wkt(to_wkt(crs));
    for (const CoordinateSystem& form : {crs, as_wkt, to_geo_keys(as_wkt)}) {
      EXPECT_EQ(metres_of(form), metres) << testing::PrintToString(form.geo_keys);
      EXPECT_EQ(is_georeferenced(form), is_georeferenced(crs));
      EXPECT_TRUE(!is_georeferenced(crs) || same_horizontal_system(form, crs));
    }
  }
}

TEST(CoordinateSystem, KnowsRareAndUserDefinedUnits) {
  EXPECT_EQ(metres_of(from_keys({{1024, 1}, {3076, 9014}}))[0], 1.8288);  // The fathom.
  CoordinateSystem crs = from_keys({{1024, 1}, {3076, 32767}});
  crs.geo_keys.insert(crs.geo_keys.end(), {3077, 34736, 1, 0});
  EXPECT_EQ(metres_of(crs)[0], 0) << "the size is missing";
  crs.geo_doubles = {0.01};
  EXPECT_EQ(metres_of(crs)[0], 0.01);
}

TEST(CoordinateSystem, TheWktRulesUnlessItCannotBeParsed) {
  CoordinateSystem crs = CoordinateSystem::from_epsg(2263);
  crs.wkt = kNad83;
  EXPECT_TRUE(units_of(crs).degrees);
  EXPECT_EQ(to_geo_keys(crs).epsg(), 4269);
  crs.wkt = "PROJCS[";
  EXPECT_EQ(metres_of(crs)[0], kSurveyFoot);
  EXPECT_EQ(from_wkt(to_wkt(crs)).epsg(), 2263);
}

TEST(CoordinateSystem, IsTheSameInAnyFormAndUnderAnyName) {
  const CoordinateSystem zone = CoordinateSystem::from_epsg(26917);
  EXPECT_TRUE(same_horizontal_system(zone, from_wkt(zone_17("500000", R"(UNIT["m",1])"))));
  EXPECT_TRUE(same_horizontal_system(zone, from_keys({{1024, 1}, {3072, 26917}, {4096, 5703}})));
  EXPECT_FALSE(same_horizontal_system(zone, from_wkt(zone_17("500001", R"(UNIT["m",1])"))));
  EXPECT_FALSE(same_horizontal_system(zone, from_keys({{1024, 1}, {3072, 26917}, {3076, 9002}})));
  EXPECT_FALSE(same_horizontal_system(zone, CoordinateSystem::from_epsg(26918)));
  EXPECT_FALSE(same_horizontal_system(zone, {}));
}

TEST(Transformation, TakesLongitudeFirstOnAnyThread) {
  const auto work = [] {
    const Transformation utm(CoordinateSystem::from_epsg(4267), CoordinateSystem::from_epsg(26718));
    for (int i = 0; i < 200; ++i) {
      ASSERT_THAT(moved(utm, -73.5, 40.5), is_near(627106.5, 4484124.4, 0.1));
    }
    EXPECT_TRUE(std::isnan(moved(utm, NAN, 40.5)[1]));
    EXPECT_TRUE(std::isnan(moved(utm, -73.5, 140)[0]));
  };
  const std::array threads{std::jthread(work), std::jthread(work), std::jthread(work)};
}

TEST(Transformation, NamesBothSystemsIfItKnowsNoWay) {
  EXPECT_THAT(test::error_of([] { Transformation({}, CoordinateSystem::from_epsg(4326)); }),
              HasSubstr("from an unknown coordinate system to WGS 84 (EPSG:4326)"));
}

TEST(Transformation, ProjectsDegreesToLocalMetresAndBack) {
  const CoordinateSystem degrees = CoordinateSystem::from_epsg(4326);
  const Transformation local = Transformation::to_local_metres(degrees, 9, 45);
  // At 45 degrees north, a degree is 78,847 m east and 111,132 m north.
  std::array point = moved(local, 9.001, 45.001);
  EXPECT_THAT(point, is_near(78.847, 111.132, 0.003));
  local.inverse({&point[0], 1}, {&point[1], 1});
  EXPECT_THAT(point, is_near(9.001, 45.001, 1e-11));
  EXPECT_THAT(test::error_of([&] { Transformation::to_local_metres(degrees, 500000, 45); }),
              HasSubstr("no longitude and latitude"));
}

}  // namespace
}  // namespace pith
