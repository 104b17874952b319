#include <pith/datasets/io/images/image_file.hpp>

#include <tiff.h>

#include <cmath>
#include <fstream>

#include <gmock/gmock.h>

#include <pith/tests/datasets/io/images/image_samples.hpp>
#include <pith/tests/datasets/scratch.hpp>
#include <pith/tests/real_data.hpp>

namespace pith {
namespace {

using test::kSampleHeight;
using test::kSampleWidth;
using testing::ElementsAre;
using testing::FieldsAre;
using testing::HasSubstr;
using testing::Optional;

class Images : public testing::Test {
 protected:
  // The windows go backwards as well as forwards through one open file.
  void expect_pattern(int channels, int gain, double tolerance = 0) {
    const ImageFile file(path_);
    SCOPED_TRACE(file.format());
    ASSERT_EQ(file.header().channels, channels);
    for (const PixelWindow& window : {PixelWindow{13, 15, 20, 19},
                                      {44, 36, 1, 1},
                                      {3, 9, 2, 2},
                                      {0, 0, kSampleWidth, kSampleHeight}}) {
      const Image image = file.read(window);
      ASSERT_EQ(image.samples.size(), window.width * window.height * channels);
      for (int i = 0; i < window.width * window.height * channels; ++i) {
        const int x = window.x + i / channels % window.width;
        const int y = window.y + i / channels / window.width;
        ASSERT_NEAR(image.samples[i], gain * test::pattern(x, y, i % channels), tolerance)
            << x << ", " << y;
      }
    }
  }

  std::string error() {
    return test::error_of([&] { read_image(path_); });
  }

  void expect_every_cut_is_refused() {
    for (auto size = static_cast<std::int64_t>(file_size(path_)) * 9 / 10; size >= 0; size -= 41) {
      resize_file(path_, size);
      ASSERT_THAT(error(), testing::StartsWith(path_.string() + ": ")) << size;
    }
  }

  void overwrite(std::streamoff offset, std::string_view bytes) {
    std::fstream file(path_, std::ios::in | std::ios::out | std::ios::binary);
    file.seekp(offset) << bytes;
  }

  test::Scratch scratch_;
  std::filesystem::path path_ = scratch_.path() / "image.img";
};

TEST_F(Images, ReadsWindowsOfEveryTiffLayout) {
  const std::vector<test::TiffSample> kinds{{ScalarType::u8, 1, COMPRESSION_NONE},
                                            {ScalarType::u8, 1, COMPRESSION_PACKBITS},
                                            {ScalarType::u16, 200, COMPRESSION_LZW},
                                            {ScalarType::i16, -100, COMPRESSION_ADOBE_DEFLATE},
                                            {ScalarType::f32, 3, COMPRESSION_ADOBE_DEFLATE},
                                            {ScalarType::f64, 3, COMPRESSION_LZW}};
  for (test::TiffSample sample : kinds) {
    for (const int rows_per_strip : {0, 8, 1000}) {
      for (const bool planar : {false, true}) {
        sample.rows_per_strip = rows_per_strip;
        sample.planar = planar;
        sample.mode = sample.compression == COMPRESSION_LZW ? "wb" : planar ? "w8" : "w";
        test::write_tiff_sample(path_, sample);
        EXPECT_EQ(ImageFile(path_).header().type, sample.type);
        expect_pattern(3, sample.gain);
      }
    }
  }
}

TEST_F(Images, ReadsJpegAloneAndInsideTiff) {
  for (const bool second_kind : {false, true}) {
    test::write_jpeg_sample(path_, second_kind);
    expect_pattern(3, 1, 3);
    test::write_tiff_sample(
        path_, {.compression = COMPRESSION_JPEG, .rows_per_strip = second_kind ? 16 : 0});
    expect_pattern(3, 1, 3);
  }
}

TEST_F(Images, ReadsPngWithAndWithoutInterlacing) {
  for (const bool interlaced : {false, true}) {
    test::write_png_sample(path_, 8, interlaced);
    expect_pattern(1, 1);
    test::write_png_sample(path_, 16, interlaced);
    expect_pattern(1, 200);
  }
}

TEST_F(Images, ExpandsPalettesAndNarrowSamples) {
  test::write_four_bit_tiff(path_, true);
  EXPECT_THAT(ImageFile(path_).read({5, 0, 2, 1}).samples, ElementsAre(5, 10, 15, 6, 12, 18));
  test::write_four_bit_tiff(path_, false);
  EXPECT_THAT(ImageFile(path_).read({13, 0, 3, 1}).samples, ElementsAre(34, 17, 0));
}

TEST_F(Images, AWindowDecodesOnlyItsOwnTiles) {
  test::write_tiff_sample(path_, {.compression = COMPRESSION_ADOBE_DEFLATE, .rows_per_strip = 0});
  overwrite(8, "not deflate");  // The first tile.
  EXPECT_THAT(error(), HasSubstr("bad TIFF"));
  EXPECT_EQ(ImageFile(path_).read({16, 0, 4, 4}).at(0, 0), test::pattern(16, 0, 0));
}

TEST_F(Images, CropsByAWorldFile) {
  test::write_png_sample(path_ = scratch_.path() / "ortho.png", 8, false);
  EXPECT_THAT(test::error_of([&] {
                (void)ImageFile(path_).crop({0, 0, 1, 1});
              }),
              HasSubstr("no place on the map"));

  // Pixels of 0.1 m, with the image's corner at (500000, 5400000).
  scratch_.write("ortho.pgw", "0,1\r\n0\r\n0\r\n-0,1\r\n500000,05\r\n5399999,95\r\n");
  const ImageFile file(path_);
  const Image crown = file.crop({500000.3, 5399999.25, 500000.7, 5399999.8});
  EXPECT_THAT((std::array{crown.width, crown.height}), ElementsAre(4, 6));
  EXPECT_EQ(crown.at(0, 0), test::pattern(3, 2, 0));
  EXPECT_NEAR(crown.extent().value_or(MapExtent{}).min_y, 5399999.2, 1e-6);
  EXPECT_EQ(file.crop({500004, 5399990, 500009, 5400009}).width, 5);
  EXPECT_THAT(test::error_of([&] {
                (void)file.crop({0, 0, 1, 1});
              }),
              HasSubstr("outside the image, which covers x 500000.00 to 500004.50"));
  EXPECT_THAT(test::error_of([&] {
                (void)file.crop({0, 0, NAN, 1});
              }),
              HasSubstr("not a rectangle"));
  EXPECT_THAT(test::error_of([&] { (void)file.read({40, 0, 6, 1}); }), HasSubstr("not inside"));

  scratch_.write("ortho.pgw", "0.1\n0\n0\n");
  EXPECT_THAT(error(), HasSubstr("ortho.pgw is not six numbers"));
}

TEST_F(Images, WrittenSamplesAreRoundedAndClamped) {
  for (const char* name : {"a.png", "a.TIF"}) {
    for (const int channels : {1, 2, 3, 4}) {
      Image image({.width = 6 / channels + 1, .height = 2, .channels = channels});
      const std::vector<float> values{-3, 1.6F, 300, NAN, 70000};
      std::copy(values.begin(), values.end(), image.samples.begin());
      const auto round_trip = [&] {
        write_image(scratch_.path() / name, image);
        std::vector<float> samples = read_image(scratch_.path() / name).samples;
        samples.resize(values.size());
        return samples;
      };
      EXPECT_THAT(round_trip(), ElementsAre(0, 2, 255, 0, 255));
      image.type = ScalarType::u16;
      EXPECT_THAT(round_trip(), ElementsAre(0, 2, 300, 0, 65535));
    }
  }
  EXPECT_THAT(test::error_of([&] {
                encode_png(Image({1, 1, 1, ScalarType::f32}));
              }),
              HasSubstr("float32"));
  EXPECT_THAT(test::error_of([&] {
                write_image(path_, Image({1, 1}));
              }),
              HasSubstr(".png or .tif"));
  EXPECT_FALSE(exists(path_));
}

TEST_F(Images, ARotatedGeoTiffKeepsItsPlace) {
  // Columns run north and rows run east.
  Image image({3, 2, 1, ScalarType::f32, Georeference{{100, 200}, {0, 1}, {1, 0}, 25832}, -9999});
  image.at(2, 1) = 0.25;
  write_image(path_ = scratch_.path() / "a.tif", image);
  const ImageFile file(path_);
  EXPECT_THAT(file.header().extent(), Optional(FieldsAre(100, 200, 102, 203)));
  EXPECT_EQ(file.header().georeference.value_or(Georeference{}).epsg, 25832);
  EXPECT_EQ(file.header().no_data, -9999);
  EXPECT_THAT(file.crop({101.2, 202.2, 101.8, 202.8}).samples, ElementsAre(0.25));
}

TEST_F(Images, ConvertsAnySamplesToRgb) {
  Image image({.width = 2, .height = 1, .channels = 3, .no_data = 255});
  image.samples = {255, 255, 255, 255, 9, 0};
  EXPECT_THAT(to_rgb(image).samples, ElementsAre(0, 0, 0, 255, 9, 0));
  image = Image({.width = 2, .height = 1, .type = ScalarType::f32});
  image.samples = {0.5, NAN};
  EXPECT_THAT(to_rgb(image).samples, ElementsAre(127.5, 127.5, 127.5, 0, 0, 0));
  image.samples[0] = 200;
  EXPECT_EQ(to_rgb(image).samples[0], 200);
}

TEST_F(Images, AFileCutShortIsNamed) {
  test::write_png_sample(path_, 16, true);
  expect_every_cut_is_refused();
  test::write_jpeg_sample(path_, false);
  expect_every_cut_is_refused();
  test::write_tiff_sample(path_, {});
  expect_every_cut_is_refused();
}

TEST_F(Images, AHeaderThatClaimsTooMuchIsRefused) {
  test::write_jpeg_sample(path_, false);
  overwrite(163,
            "\xEA\x60\xEA\x60");  // The frame's height and width, after the JFIF and two tables.
  EXPECT_THAT(error(), HasSubstr("60000 x 60000 pixels of 3 channels are past the limit"));
  overwrite(163, "\x02\x01\x02\x01");
  EXPECT_THAT(error(), HasSubstr("bad JPEG"));

  test::write_tiff_sample(path_, {.compression = COMPRESSION_LZW});
  const std::string bytes(std::istreambuf_iterator<char>(std::ifstream(path_).rdbuf()), {});
  const std::string_view height_tag("\x01\x01\x03\0\x01\0\0\0", 8);
  overwrite(static_cast<std::streamoff>(bytes.rfind(height_tag) + height_tag.size()), "\x64");
  EXPECT_THAT(error(), HasSubstr("45 x 100 pixels, more than"));
}

// The crown was cut from the same flight by other software.
TEST(RealImages, ACropOfTheOrthophotoEqualsThePublishedCrown) {
  const auto path = test::real_data("plots/MLBS_29.tif");
  if (!exists(path)) GTEST_SKIP() << "no real data";
  const ImageFile orthophoto(path);
  EXPECT_THAT(orthophoto.header().extent(), Optional(FieldsAre(542485, 4136641, 542505, 4136661)));
  EXPECT_EQ(orthophoto.header().georeference.value_or(Georeference{}).epsg, 32617);
  const Image crown = read_image(test::real_data("neon/rgb/MLBS00061.tif"));
  EXPECT_EQ(to_rgb(orthophoto.crop(crown.extent().value_or(MapExtent{}))).samples, crown.samples);
}

}  // namespace
}  // namespace pith
