/// What image_file.cpp asks of each format. Errors here do not name the file.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <csetjmp>
#include <cstdio>
#include <filesystem>
#include <limits>
#include <memory>
#include <string>
#include <type_traits>

#include <pith/datasets/io/images/image_file.hpp>
#include <pith/ops/error.hpp>

namespace pith::images {

struct CloseFile {
  void operator()(std::FILE* file) const { std::fclose(file); }
};
using File = std::unique_ptr<std::FILE, CloseFile>;

inline void seek_start(std::FILE* file) {
  if (std::fseek(file, 0, SEEK_SET) != 0) throw Error(ErrorCode::io_failure, "cannot seek");
}

class Decoder {
 public:
  Decoder() = default;
  Decoder(const Decoder&) = delete;
  Decoder& operator=(const Decoder&) = delete;
  virtual ~Decoder() = default;

  /// Fills `image`, which has the window's size and no samples yet, through row_of().
  virtual void read(const PixelWindow& window, Image& image) = 0;

  ImageHeader header;
  std::string format;
};

std::unique_ptr<Decoder> open_png(File file, std::uintmax_t bytes);
std::unique_ptr<Decoder> open_jpeg(File file, std::uintmax_t bytes);
std::unique_ptr<Decoder> open_tiff(File file, std::uintmax_t bytes);

std::string to_png(const Image& image);
void write_tiff(std::FILE* stream, const Image& image);

/// A header for that size, if it is within the limits.
ImageHeader checked_header(std::uint32_t width, std::uint32_t height, std::uint32_t channels,
                           ScalarType type);

/// Refuses a header whose pixels could not fit in the file, however well they were compressed.
void require_room(const ImageHeader& header, double least_bytes, std::uintmax_t file_bytes);

/// Row `y` of the samples, which grow only as rows arrive: a false header costs no memory.
inline float* row_of(Image& image, int y) {
  const std::size_t row = static_cast<std::size_t>(image.width) * image.channels;
  const std::size_t needed = row * (y + 1);
  if (image.samples.capacity() < needed) {
    image.samples.reserve(std::min(std::max(4 * needed, std::size_t{1} << 22), row * image.height));
  }
  if (image.samples.size() < needed) image.samples.resize(needed);
  return image.samples.data() + row * y;
}

/// A sample as a file stores it: rounded and clamped, with NaN as 0, unless it is a float.
template <class Stored>
Stored to_stored(float sample) {
  if constexpr (std::is_floating_point_v<Stored>) return sample;
  constexpr auto kWhite = static_cast<float>(std::numeric_limits<Stored>::max());
  return static_cast<Stored>(sample > 0 ? std::round(std::min(sample, kWhite)) : 0);
}

/// libpng and libjpeg report an error by never returning. This turns their jump into an exception.
class Trap {
 public:
  explicit Trap(const char* format) : format_(format) {}

  /// The jump runs no destructors, so `calls` must create nothing that has one.
  template <class Calls>
  void run(const Calls& calls) {
    if (setjmp(landing_) != 0) {
      throw Error(ErrorCode::bad_data, std::string("bad ") + format_ + ": " + message_.data());
    }
    calls();
  }

  [[noreturn]] void spring(const char* message) {
    std::snprintf(message_.data(), message_.size(), "%s", message);
    std::longjmp(landing_, 1);
  }

 private:
  const char* format_;
  std::jmp_buf landing_{};
  std::array<char, 256> message_{};
};

}  // namespace pith::images
