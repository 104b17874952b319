// What a crop makes of an orthophoto's bit depth, band order, masks, tie points and coordinate
// system, and of many orthophotos at once.
#include <pith/datasets/io/images/mosaic.hpp>

#include <cmath>
#include <thread>

#include <gmock/gmock.h>

#include <pith/tests/datasets/io/images/geotiff.hpp>
#include <pith/tests/datasets/io/images/image_samples.hpp>
#include <pith/tests/datasets/scratch.hpp>

namespace pith {
namespace {

namespace fs = std::filesystem;
using test::vrt;
using test::vrt_band;
using testing::Each;
using testing::ElementsAre;
using testing::FieldsAre;
using testing::HasSubstr;
using testing::Optional;

constexpr double kEast = 500000;
constexpr double kNorth = 5200000;

// The scene, in UTM zone 32N: red grows to the east and green to the north, by 4 a metre.
float scene(double x, double y, int channel) {
  return static_cast<float>(channel == 0 ? 4 * (x - kEast) : channel == 1 ? 4 * (y - kNorth) : 60);
}

class Mosaics : public testing::Test {
 protected:
  // The square of the scene that has that south-west corner, in pixels of half a metre.
  static Image square(double x, double y, int side, ScalarType type = ScalarType::u8) {
    const Georeference place{{kEast + x, kNorth + y + side}, {0.5, 0}, {0, -0.5}, 32632};
    return test::painted({2 * side, 2 * side, 3, type, place}, scene);
  }

  fs::path write(const std::string& name, const Image& image) {
    create_directories((scratch_.path() / name).parent_path());
    write_image(scratch_.path() / name, image);
    return scratch_.path() / name;
  }

  // A VRT with the place of square(0, 0, 40).
  fs::path write_vrt(const std::string& bands) {
    return scratch_.write("view.vrt", vrt(80,
                                          "<GeoTransform>500000,0.5,0,5200040,0,-0.5"
                                          "</GeoTransform>" +
                                              bands));
  }

  [[nodiscard]] Image crown(const std::vector<fs::path>& paths) const {
    return Mosaic(paths).crop(crown_, utm_);
  }

  // `image` must be the crown's box of the scene, with north up.
  void expect_crown(const Image& image, double tolerance = 1e-3) const {
    ASSERT_NEAR(image.width, 20, tolerance < 1 ? 0 : 2);
    ASSERT_NEAR(image.height, 16, tolerance < 1 ? 0 : 2);
    for (int i = 0; i < image.width * image.height * 3; ++i) {
      const int column = i / 3 % image.width;
      const int row = i / 3 / image.width;
      ASSERT_NEAR(image.samples[i],
                  scene(crown_.min_x + 10 * (column + 0.5) / image.width,
                        crown_.max_y - 8 * (row + 0.5) / image.height, i % 3),
                  tolerance)
          << column << ", " << row;
    }
    EXPECT_THAT(image.mask, Each(1));
  }

  test::Scratch scratch_;
  CoordinateSystem utm_ = CoordinateSystem::from_epsg(32632);
  MapExtent crown_{kEast + 14, kNorth + 15, kEast + 24, kNorth + 23};
};

TEST_F(Mosaics, SixteenBitSamplesSpanTheBitsThatTheFileUses) {
  for (const int bits : {8, 10, 12, 14, 16}) {
    SCOPED_TRACE(bits);
    Image image = square(0, 0, 40, ScalarType::u16);
    for (float& sample : image.samples) sample *= static_cast<float>((1 << bits) - 1) / 255;
    image.no_data = 65535;
    std::fill_n(image.samples.begin(), 3, 65535);
    expect_crown(crown({write("deep.tif", image)}), 0.13);
  }
}

TEST_F(Mosaics, AShadedCrownOrTileIsNotBrightened) {
  Image shade = square(0, 0, 40, ScalarType::u16);
  Image sun = square(40, 0, 8, ScalarType::u16);
  sun.at(0, 0) = 65535;
  EXPECT_FLOAT_EQ(crown({write("a.tif", shade), write("b.tif", sun)}).at(0, 0, 2), 60.0F / 257);
  shade.at(79, 79) = 65535;
  EXPECT_FLOAT_EQ(crown({write("a.tif", shade)}).at(0, 0, 2), 60.0F / 257);
}

TEST_F(Mosaics, BandsGoByTheirColourTagsOrNames) {
  write("rgb.tif", square(0, 0, 40));
  for (const char* tag : {"ColorInterp", "Description"}) {
    const auto band = [&](int number, const char* colour) {
      return vrt_band("rgb.tif", number, fmt::format("<{0}>{1}</{0}>", tag, colour));
    };
    expect_crown(crown(
        {write_vrt(vrt_band("rgb.tif", 3) + band(3, "Blue") + band(2, "Green") + band(1, "Red"))}));
  }
}

TEST_F(Mosaics, AlphaMasksAndNoDataHidePixels) {
  const auto west_is_hidden = [](double x, double /*y*/, int /*channel*/) {
    return x < kEast + 15 ? 0.0F : 9.0F;
  };
  const auto expect_hidden = [&](const fs::path& path) {
    const Image image = crown({path});
    EXPECT_EQ(std::ranges::count(image.mask, 0), 2 * 16) << path;
    EXPECT_THAT((std::array{image.at(1, 0, 2), image.at(2, 0, 2)}), ElementsAre(0, 60));
  };
  Image rgb = square(0, 0, 40);
  write("rgb.tif", rgb);
  write("mask.tif", test::painted({80, 80, 1, ScalarType::u8, rgb.georeference}, west_is_hidden));
  const std::string bands =
      vrt_band("rgb.tif", 1) + vrt_band("rgb.tif", 2) + vrt_band("rgb.tif", 3);
  const std::string alpha = vrt_band("mask.tif", 1, "<ColorInterp>Alpha</ColorInterp>");
  expect_hidden(write_vrt(bands + alpha));
  expect_hidden(write_vrt(bands + vrt_band("rgb.tif", 1) + alpha));
  expect_hidden(write_vrt(bands + "<MaskBand>" + vrt_band("mask.tif", 1) + "</MaskBand>"));

  rgb.no_data = 255;
  expect_hidden(write("collar.tif", test::painted(rgb, [&](double x, double y, int channel) {
                        return west_is_hidden(x, y, channel) == 0 ? 255 : scene(x, y, channel);
                      })));
}

TEST_F(Mosaics, TiePointsPlaceAnImageIfItIsRectified) {
  const fs::path path = scratch_.path() / "tied.tif";
  std::vector<double> points{0, 0, 0, 100, 900, 0, 40, 0, 0, 120, 900, 0, 0, 30, 0, 100, 885, 0};
  test::write_tiff_sample(path, {.tie_points = points});
  EXPECT_THAT(
      ImageFile(path).header().extent(),
      Optional(FieldsAre(testing::DoubleNear(100, 1e-9), testing::DoubleNear(881.5, 1e-9),
                         testing::DoubleNear(122.5, 1e-9), testing::DoubleNear(900, 1e-9))));
  points.insert(points.end(), {40, 30, 0, 140, 870, 0});
  test::write_tiff_sample(path, {.tie_points = points});
  EXPECT_FALSE(ImageFile(path).header().georeference);
}

TEST_F(Mosaics, AnImageInAnotherSystemIsReprojected) {
  // Degrees; the next zone, whose grid is turned by 4 degrees here; and web Mercator.
  for (const auto& [epsg, width, height] :
       {std::tuple{4326, 6.57e-6, 4.5e-6}, {32633, 0.5, 0.5}, {3857, 0.73, 0.73}}) {
    SCOPED_TRACE(epsg);
    const Transformation from_utm(utm_, CoordinateSystem::from_epsg(epsg));
    Georeference place{{kEast, kNorth + 40}, {width, 0}, {0, -height}, epsg};
    from_utm.forward({&place.corner[0], 1}, {&place.corner[1], 1});
    const auto colour = [&](double x, double y, int channel) {
      from_utm.inverse({&x, 1}, {&y, 1});
      return scene(x, y, channel);
    };
    // A pixel is 2 levels, and the crop may reach one beyond the box.
    expect_crown(crown({write("a.tif", test::painted({80, 80, 3, ScalarType::u8, place}, colour))}),
                 2.5);
  }
}

TEST_F(Mosaics, AnExtentMayBeInFeetOrDegreesOrInNoSystem) {
  const Mosaic mosaic({write("a.tif", square(0, 0, 40))});
  expect_crown(mosaic.crop(crown_, {}));

  CoordinateSystem feet = utm_;
  feet.geo_keys.insert(feet.geo_keys.end(), {3076, 0, 1, 9002});
  const auto [west, south, east, north] = crown_;
  expect_crown(mosaic.crop({west / 0.3048, south / 0.3048, east / 0.3048, north / 0.3048}, feet));

  const CoordinateSystem degrees = CoordinateSystem::from_epsg(4326);
  std::array x{west, east};
  std::array y{south, north};
  Transformation(utm_, degrees).forward(x, y);
  expect_crown(mosaic.crop({x[0], y[0], x[1], y[1]}, degrees), 2.5);
}

TEST_F(Mosaics, AnotherNameForTheDatumChangesNoPixel) {
  const Mosaic mosaic({write("a.tif", square(0, 0, 40))});
  expect_crown(mosaic.crop(crown_, CoordinateSystem::from_epsg(25832)));
}

TEST_F(Mosaics, ACrownOnFourTilesIsAsOnOne) {
  Image last = square(20, 20, 20, ScalarType::f32);
  for (float& sample : last.samples) sample /= 255;
  const std::vector paths{write("tiles/a.tif", square(0, 0, 20)),
                          write("tiles/b.TIF", square(20, 0, 20)),
                          write("tiles/c.tif", square(0, 20, 20)), write("tiles/d.tif", last)};
  expect_crown(crown(paths));
  EXPECT_DOUBLE_EQ(Mosaic({paths[0], paths[1]}).coverage(crown_, utm_), 5.0 / 8);
  EXPECT_EQ(crown({paths[0], paths[1]}).height, 10);
  EXPECT_EQ(std::ranges::count(crown({paths[0], paths[1], paths[2]}).mask, 0), 8 * 6);

  write("tiles/heights.tif", Image({80, 80, 1, ScalarType::f32, square(0, 0, 40).georeference}));
  write("tiles/thumbnail.png", Image({4, 4, 3}));
  scratch_.write("tiles/notes.txt", "flown in May");
  const Mosaic folder({scratch_.path() / "tiles"});
  EXPECT_EQ(folder.files(), paths);
  const auto work = [&] {
    for (int i = 0; i < 20; ++i) expect_crown(folder.crop(crown_, utm_));
  };
  const std::array threads{std::jthread(work), std::jthread(work), std::jthread(work)};
}

TEST_F(Mosaics, AnOverlappingTileFillsABlackCollar) {
  Image collared = square(0, 0, 40);
  std::fill_n(collared.samples.begin(), 80 * 40 * 3, 0);
  expect_crown(crown({write("a.tif", collared), write("b.tif", square(10, 18, 20))}));
}

TEST_F(Mosaics, SaysWhatIsWrong) {
  EXPECT_THAT(test::error_of([&] { (void)crown({write("far.tif", square(50, 0, 9))}); }),
              HasSubstr("outside the image, which covers x 500050.00 to 500059.00"));
  EXPECT_THAT(test::error_of([&] {
                (void)crown({write("plain/a.png", Image({4, 4}))});
              }),
              HasSubstr("a.png: has no place on the map"));
  EXPECT_THAT(test::error_of([&] { (void)crown({scratch_.path() / "plain"}); }),
              HasSubstr("no image in this folder"));
  EXPECT_THAT(test::error_of([&] { (void)crown({write_vrt(vrt_band("gone.tif", 1))}); }),
              HasSubstr("gone.tif: No such file"));
}

}  // namespace
}  // namespace pith
