/// Image files of a known pattern, written straight through libtiff, libpng and libjpeg.
#pragma once

#include <cstdint>
#include <filesystem>
#include <vector>

#include <pith/datasets/core/attribute.hpp>

namespace pith::test {

inline constexpr int kSampleWidth = 45;
inline constexpr int kSampleHeight = 37;

/// Smooth, so that JPEG nearly keeps it, and below 256.
constexpr int pattern(int x, int y, int channel) { return 2 * x + 3 * y + 20 * channel; }

struct TiffSample {
  ScalarType type = ScalarType::u8;
  int gain = 1;  ///< Multiplies the pattern.
  int compression = 1;
  int rows_per_strip = 8;  ///< 0 writes tiles of 16 x 16.
  bool planar = false;
  const char* mode = "w";               ///< "wb" is big-endian and "w8" is BigTIFF.
  std::vector<double> tie_points = {};  ///< Column, row, 0, x, y and 0 for each.
};

/// Three channels.
void write_tiff_sample(const std::filesystem::path& path, const TiffSample& sample);
/// One row of 4-bit pixels that hold 0 to 15. With a palette, pixel i is (i, 2i, 3i).
void write_four_bit_tiff(const std::filesystem::path& path, bool palette);
/// Grey; the pattern times 200 with 16 bits.
void write_png_sample(const std::filesystem::path& path, int bits, bool interlaced);
/// Three channels.
void write_jpeg_sample(const std::filesystem::path& path, bool progressive);

}  // namespace pith::test
