#include <pith/tests/datasets/io/images/image_samples.hpp>

#include <png.h>
#include <tiffio.h>

#include <array>
#include <cstdio>
#include <vector>

// jpeglib.h needs <cstdio> before it.
#include <jpeglib.h>

namespace pith::test {
namespace {

std::vector<unsigned char> block_of(const TiffSample& sample, int left, int top, int width,
                                    int height, int plane) {
  std::vector<unsigned char> bytes;
  const int channels = sample.planar ? 1 : 3;
  for (int i = 0; i < width * height * channels; ++i) {
    const int pixel = i / channels;
    const int level =
        sample.gain * pattern(left + pixel % width, top + pixel / width, plane + i % channels);
    visit_scalar(sample.type, [&](auto value) {
      value = static_cast<decltype(value)>(level);
      const auto* start = reinterpret_cast<unsigned char*>(&value);
      bytes.insert(bytes.end(), start, start + sizeof(value));
    });
  }
  return bytes;
}

}  // namespace

void write_tiff_sample(const std::filesystem::path& path, const TiffSample& sample) {
  TIFF* tiff = TIFFOpen(path.c_str(), sample.mode);
  const bool jpeg = sample.compression == COMPRESSION_JPEG;
  const bool tiled = sample.rows_per_strip == 0;
  const int integers = sample.gain < 0 ? SAMPLEFORMAT_INT : SAMPLEFORMAT_UINT;
  TIFFSetField(tiff, TIFFTAG_IMAGEWIDTH, kSampleWidth);
  TIFFSetField(tiff, TIFFTAG_IMAGELENGTH, kSampleHeight);
  TIFFSetField(tiff, TIFFTAG_SAMPLESPERPIXEL, 3);
  TIFFSetField(tiff, TIFFTAG_BITSPERSAMPLE, static_cast<int>(8 * size_of(sample.type)));
  TIFFSetField(tiff, TIFFTAG_SAMPLEFORMAT,
               is_integer(sample.type) ? integers : SAMPLEFORMAT_IEEEFP);
  TIFFSetField(tiff, TIFFTAG_PLANARCONFIG,
               sample.planar ? PLANARCONFIG_SEPARATE : PLANARCONFIG_CONTIG);
  TIFFSetField(tiff, TIFFTAG_COMPRESSION, sample.compression);
  TIFFSetField(tiff, TIFFTAG_PHOTOMETRIC, jpeg ? PHOTOMETRIC_YCBCR : PHOTOMETRIC_RGB);
  if (jpeg) {
    TIFFSetField(tiff, TIFFTAG_JPEGCOLORMODE, JPEGCOLORMODE_RGB);
    TIFFSetField(tiff, TIFFTAG_JPEGQUALITY, 100);
  } else if (sample.compression == COMPRESSION_ADOBE_DEFLATE) {
    TIFFSetField(tiff, TIFFTAG_PREDICTOR, is_integer(sample.type) ? 2 : 3);
  }
  if (!sample.tie_points.empty()) {
    static std::array<char, 16> name{"ModelTiepoint"};
    const TIFFFieldInfo field{33922, TIFF_VARIABLE, TIFF_VARIABLE, TIFF_DOUBLE, FIELD_CUSTOM, 1,
                              1,     name.data()};
    TIFFMergeFieldInfo(tiff, &field, 1);
    TIFFSetField(tiff, field.field_tag, static_cast<int>(sample.tie_points.size()),
                 sample.tie_points.data());
  }
  const int width = tiled ? 16 : kSampleWidth;
  const int height = tiled ? 16 : 1;
  if (tiled) TIFFSetField(tiff, TIFFTAG_TILEWIDTH, width);
  TIFFSetField(tiff, tiled ? TIFFTAG_TILELENGTH : TIFFTAG_ROWSPERSTRIP,
               tiled ? height : sample.rows_per_strip);
  for (int plane = 0; plane < (sample.planar ? 3 : 1); ++plane) {
    for (int y = 0; y < kSampleHeight; y += height) {
      for (int x = 0; x < kSampleWidth; x += width) {
        std::vector<unsigned char> block = block_of(sample, x, y, width, height, plane);
        tiled ? TIFFWriteTile(tiff, block.data(), x, y, 0, plane)
              : TIFFWriteScanline(tiff, block.data(), y, plane);
      }
    }
  }
  TIFFClose(tiff);
}

void write_four_bit_tiff(const std::filesystem::path& path, bool palette) {
  TIFF* tiff = TIFFOpen(path.c_str(), "w");
  TIFFSetField(tiff, TIFFTAG_IMAGEWIDTH, 16);
  TIFFSetField(tiff, TIFFTAG_IMAGELENGTH, 1);
  TIFFSetField(tiff, TIFFTAG_BITSPERSAMPLE, 4);
  TIFFSetField(tiff, TIFFTAG_PHOTOMETRIC, palette ? PHOTOMETRIC_PALETTE : PHOTOMETRIC_MINISWHITE);
  std::array<std::uint16_t, 48> map{};
  for (std::size_t i = 0; i < map.size(); ++i) map.at(i) = 257 * (i % 16) * (i / 16 + 1);
  if (palette) TIFFSetField(tiff, TIFFTAG_COLORMAP, &map[0], &map[16], &map[32]);
  std::array<unsigned char, 8> row{0x01, 0x23, 0x45, 0x67, 0x89, 0xAB, 0xCD, 0xEF};
  TIFFWriteScanline(tiff, row.data(), 0, 0);
  TIFFClose(tiff);
}

void write_png_sample(const std::filesystem::path& path, int bits, bool interlaced) {
  std::FILE* file = std::fopen(path.c_str(), "wb");
  png_structp png = png_create_write_struct(PNG_LIBPNG_VER_STRING, nullptr, nullptr, nullptr);
  png_infop info = png_create_info_struct(png);
  png_init_io(png, file);
  png_set_IHDR(png, info, kSampleWidth, kSampleHeight, bits, PNG_COLOR_TYPE_GRAY,
               interlaced ? 1 : 0, 0, 0);
  png_write_info(png, info);
  png_set_swap(png);
  const TiffSample grey{.type = bits == 16 ? ScalarType::u16 : ScalarType::u8,
                        .gain = bits == 16 ? 200 : 1,
                        .planar = true};
  for (int pass = png_set_interlace_handling(png); pass > 0; --pass) {
    for (int y = 0; y < kSampleHeight; ++y)
      png_write_row(png, block_of(grey, 0, y, kSampleWidth, 1, 0).data());
  }
  png_write_end(png, info);
  png_destroy_write_struct(&png, &info);
  std::fclose(file);
}

void write_jpeg_sample(const std::filesystem::path& path, bool progressive) {
  std::FILE* file = std::fopen(path.c_str(), "wb");
  jpeg_error_mgr errors{};
  jpeg_compress_struct jpeg{};
  jpeg.err = jpeg_std_error(&errors);
  jpeg_create_compress(&jpeg);
  jpeg_stdio_dest(&jpeg, file);
  jpeg.image_width = kSampleWidth;
  jpeg.image_height = kSampleHeight;
  jpeg.input_components = 3;
  jpeg.in_color_space = JCS_RGB;
  jpeg_set_defaults(&jpeg);
  jpeg_set_quality(&jpeg, 100, TRUE);
  if (progressive) jpeg_simple_progression(&jpeg);
  jpeg_start_compress(&jpeg, TRUE);
  for (int y = 0; y < kSampleHeight; ++y) {
    std::vector<unsigned char> row = block_of({}, 0, y, kSampleWidth, 1, 0);
    JSAMPROW start = row.data();
    jpeg_write_scanlines(&jpeg, &start, 1);
  }
  jpeg_finish_compress(&jpeg);
  jpeg_destroy_compress(&jpeg);
  std::fclose(file);
}

}  // namespace pith::test
