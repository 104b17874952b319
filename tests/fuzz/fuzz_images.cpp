// A libFuzzer target for PNG, JPEG and TIFF.
//
// Any input may be refused with an Error. A window that is read must be filled.

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <string>

#include <pith/datasets/io/images/image_file.hpp>
#include <pith/ops/error.hpp>

namespace {

void check(const pith::Image& image) {
  const std::size_t pixels = static_cast<std::size_t>(image.width) * image.height;
  if (image.samples.size() != pixels * image.channels) std::abort();
  for (const float sample : to_rgb(image).samples) {
    if (!(sample >= 0 && sample <= 255)) std::abort();
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const int descriptor = memfd_create("image", 0);
  if (ftruncate(descriptor, 0) != 0 || pwrite(descriptor, data, size, 0) < 0) std::abort();
  try {
    const pith::ImageFile file("/proc/self/fd/" + std::to_string(descriptor));
    const int width = std::min(file.header().width, 48);
    const int height = std::min(file.header().height, 48);
    check(file.read({width / 3, height / 2, width - width / 3, height - height / 2}));
    check(file.read({0, 0, width, height}));
    if (const auto box = file.header().extent()) {
      check(file.crop({box->min_x, box->max_y, box->min_x, box->max_y}));
    }
  } catch (const pith::Error&) {
    return 0;
  }
  return 0;
}
