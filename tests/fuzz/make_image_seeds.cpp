// Writes one small image of each kind into a folder, for fuzz_images to start from.

#include <tiff.h>

#include <string>

#include <pith/datasets/io/images/image_file.hpp>
#include <pith/tests/datasets/io/images/image_samples.hpp>

int main(int argc, char** argv) {  // NOLINT(bugprone-exception-escape)
  using namespace pith;
  if (argc != 2) return 2;
  int count = 0;
  const auto next = [&](const char* extension) {
    return std::filesystem::path(argv[1]) / (std::to_string(count++) + extension);
  };
  for (const bool other : {false, true}) {
    const int rows = other ? 16 : 0;
    for (const test::TiffSample& sample :
         {test::TiffSample{ScalarType::u8, 0, COMPRESSION_PACKBITS, rows, true, "w8"},
          {ScalarType::u16, 0, COMPRESSION_LZW, rows, false, "wb"},
          {ScalarType::f32, 1, COMPRESSION_ADOBE_DEFLATE, rows},
          {ScalarType::u8, 1, COMPRESSION_JPEG, rows}}) {
      test::write_tiff_sample(next(".tif"), sample);
    }
    test::write_four_bit_tiff(next(".tif"), other);
    test::write_png_sample(next(".png"), other ? 16 : 8, other);
    test::write_jpeg_sample(next(".jpg"), other);
    const Georeference place{{5e5, 5e6}, {0.1, other ? 0.1 : 0}, {0, -0.1}, 25832};
    const Image image({5, 4, other ? 4 : 3, ScalarType::u8, place, 255});
    write_image(next(".tif"), image);
    write_image(next(".png"), image);
  }
}
