/// Reads and writes image files, through GDAL.
#pragma once

#include <cstddef>
#include <filesystem>
#include <memory>
#include <string>

#include <pith/datasets/io/images/image.hpp>

namespace pith {

/// The most pixels along a side of an image file.
inline constexpr int kMaxImageSide = 1 << 20;
inline constexpr int kMaxImageChannels = 1024;
/// The most samples in one read. A larger image can still be cropped.
inline constexpr std::size_t kMaxImageSamples = std::size_t{1} << 28;

/// An open local TIFF, PNG, JPEG, JPEG 2000 or VRT; the content decides which. The georeference
/// comes from the file's geotransform or tie points, or from a world file. Every error's message
/// starts with the path. Several threads may read at once.
class ImageFile {
 public:
  /// Reads the header only.
  explicit ImageFile(const std::filesystem::path& path);
  ImageFile(ImageFile&& other) noexcept;
  ImageFile& operator=(ImageFile&& other) noexcept;
  ~ImageFile();

  [[nodiscard]] const std::filesystem::path& path() const;
  [[nodiscard]] const ImageHeader& header() const;
  /// As in "TIFF, LZW, 256 x 256 tiles".
  [[nodiscard]] const std::string& format() const;

  /// For 16-bit samples, how many bits the file uses: as declared, or else the least of 8, 10, 12,
  /// 14 and 16 that holds the colours in windows spread over the image.
  [[nodiscard]] std::optional<int> bit_depth() const;

  /// Of a TIFF this decodes only the tiles or strips that the window touches. PNG and JPEG are
  /// decoded from their top.
  [[nodiscard]] Image read(const PixelWindow& window) const;

  /// The pixels that `extent` touches, as far as the image has them. An extent that lies outside
  /// it, or an image with no georeference, is bad_data.
  [[nodiscard]] Image crop(const MapExtent& extent) const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// A whole image.
Image read_image(const std::filesystem::path& path);

/// Whether `path` is a regular file that starts like an image. This does not load GDAL.
bool is_image_file(const std::filesystem::path& path);

/// The bytes of a PNG. The image has 1 to 4 channels of uint8 or uint16, to which its samples are
/// rounded and clamped.
std::string encode_png(const Image& image);

/// Writes .png, or .tif with the georeference, by the extension; a .tif may also be float32. The
/// file appears whole or not at all.
void write_image(const std::filesystem::path& path, const Image& image);

}  // namespace pith
