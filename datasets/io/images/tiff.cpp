#include <cstring>
#include <vector>

#include <fmt/core.h>

#include <pith/datasets/io/images/codec.hpp>
#include <pith/datasets/io/images/georeference.hpp>
#include <pith/datasets/io/images/tiff_handle.hpp>

namespace pith::images {
namespace {

constexpr std::uint64_t kMaxBlockBytes = std::uint64_t{1} << 27;  // A tile or a row, decoded.

ScalarType sample_type(int bits, int sample_format) {
  const bool is_unsigned = sample_format == SAMPLEFORMAT_UINT || sample_format == SAMPLEFORMAT_VOID;
  if (is_unsigned && (bits == 1 || bits == 2 || bits == 4)) return ScalarType::u8;
  for (int rank = 0; rank < 4; ++rank) {
    if (bits != 8 << rank) continue;
    if (is_unsigned) return static_cast<ScalarType>(2 * rank);
    if (sample_format == SAMPLEFORMAT_INT) return static_cast<ScalarType>(2 * rank + 1);
    if (sample_format == SAMPLEFORMAT_IEEEFP && rank >= 2) {
      return rank == 2 ? ScalarType::f32 : ScalarType::f64;
    }
  }
  throw Error(ErrorCode::bad_data,
              fmt::format("a TIFF with {}-bit samples of format {}; save it with 8-bit or 16-bit "
                          "integers, or 32-bit floats",
                          bits, sample_format));
}

class TiffDecoder final : public Decoder {
 public:
  TiffDecoder(File file, std::uintmax_t bytes) : file_(std::move(file)), tiff_(file_.get(), "r") {
    header = checked_header(
        tiff_.field<std::uint32_t>(TIFFTAG_IMAGEWIDTH, 0),
        tiff_.field<std::uint32_t>(TIFFTAG_IMAGELENGTH, 0), samples_,
        sample_type(bits_, tiff_.field<std::uint16_t>(TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_UINT)));
    const auto compression = tiff_.field<std::uint16_t>(TIFFTAG_COMPRESSION, COMPRESSION_NONE);
    read_colours(compression);
    read_layout(compression);
    require_blocks(bytes);
    read_geotiff_tags(tiff_, header);
  }

  void read(const PixelWindow& window, Image& image) override {
    std::vector<std::byte> block(block_bytes_);
    const int bottom = window.y + window.height;
    for (int top = window.y / block_height_ * block_height_; top < bottom; top += block_height_) {
      for (int plane = 0; plane < planes_; ++plane) {
        if (tiled_) {
          read_tiles(top, plane, window, block, image);
        } else {
          read_strip(top, plane, window, block, image);
        }
      }
    }
  }

 private:
  void read_colours(std::uint16_t compression) {
    const auto colours = tiff_.field<std::uint16_t>(TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
    if (colours == PHOTOMETRIC_YCBCR && compression == COMPRESSION_JPEG && planes_ == 1) {
      tiff_.check(TIFFSetField(tiff_.get(), TIFFTAG_JPEGCOLORMODE, JPEGCOLORMODE_RGB) != 0);
    } else if (colours == PHOTOMETRIC_PALETTE && samples_ == 1 && header.type == ScalarType::u8) {
      std::array<const std::uint16_t*, 3> map{};
      tiff_.check(TIFFGetField(tiff_.get(), TIFFTAG_COLORMAP, &map[0], &map[1], &map[2]) != 0);
      for (int entry = 0; entry < 1 << bits_; ++entry) {
        for (const std::uint16_t* channel : map) palette_.push_back(channel[entry] >> 8);
      }
      header.channels = 3;
    } else if (colours > PHOTOMETRIC_RGB) {
      throw Error(
          ErrorCode::bad_data,
          fmt::format("a TIFF in colour space {}, such as CMYK or Lab; save it as RGB", colours));
    }
    white_is_zero_ = colours == PHOTOMETRIC_MINISWHITE &&
                     (header.type == ScalarType::u8 || header.type == ScalarType::u16);
  }

  void read_layout(std::uint16_t compression) {
    const TIFFCodec* codec = TIFFFindCODEC(compression);
    if (codec == nullptr || TIFFIsCODECConfigured(compression) == 0 ||
        compression == COMPRESSION_OJPEG) {
      throw Error(ErrorCode::bad_data,
                  fmt::format("a TIFF with compression {}, which is not read; save it with LZW or "
                              "Deflate",
                              compression));
    }
    const auto height = static_cast<std::uint32_t>(header.height);
    const auto across = tiled_ ? tiff_.field<std::uint32_t>(TIFFTAG_TILEWIDTH, 0)
                               : static_cast<std::uint32_t>(header.width);
    const auto down = tiled_ ? tiff_.field<std::uint32_t>(TIFFTAG_TILELENGTH, 0)
                             : std::min(height, tiff_.field(TIFFTAG_ROWSPERSTRIP, height));
    const ImageHeader block = checked_header(across, down, 1, header.type);
    block_width_ = block.width;
    block_height_ = block.height;
    row_bytes_ = (std::uint64_t{across} * (samples_ / planes_) * bits_ + 7) / 8;
    block_bytes_ = row_bytes_ * (tiled_ ? down : 1);
    if (block_bytes_ > kMaxBlockBytes) {
      throw Error(ErrorCode::limit_exceeded,
                  fmt::format("a tile or row takes {} MiB, and the limit is {} MiB",
                              block_bytes_ >> 20, kMaxBlockBytes >> 20));
    }
    tiff_.check(block_bytes_ == (tiled_ ? TIFFTileSize64 : TIFFScanlineSize64)(tiff_.get()));
    format =
        fmt::format("TIFF, {}, {}", compression == COMPRESSION_NONE ? "uncompressed" : codec->name,
                    tiled_ ? fmt::format("{} x {} tiles", across, down)
                           : fmt::format("strips of {} rows", down));
  }

  // A file that was cut short fails now, and not at whichever tree first needs its end.
  void require_blocks(std::uintmax_t bytes) {
    const std::uint32_t blocks = (tiled_ ? TIFFNumberOfTiles : TIFFNumberOfStrips)(tiff_.get());
    require_room(header, 2.0 * blocks, bytes);
    if (tiff_.lacks_blocks()) {
      throw Error(
          ErrorCode::bad_data,
          fmt::format("the header gives {} x {} pixels, more than its strips or tiles cover",
                      header.width, header.height));
    }
    for (std::uint32_t i = 0; i < blocks; ++i) {
      const std::uint64_t size = TIFFGetStrileByteCount(tiff_.get(), i);
      if (size > bytes || TIFFGetStrileOffset(tiff_.get(), i) > bytes - size) {
        throw Error(ErrorCode::bad_data,
                    fmt::format("bad TIFF: the file is cut short at {} {} of {}",
                                tiled_ ? "tile" : "strip", i + 1, blocks));
      }
    }
  }

  // GDAL leaves out blocks that hold no data.
  [[nodiscard]] bool is_stored(std::uint32_t block) const {
    return TIFFGetStrileOffset(tiff_.get(), block) != 0 ||
           TIFFGetStrileByteCount(tiff_.get(), block) != 0;
  }

  void read_tiles(int top, int plane, const PixelWindow& window, std::vector<std::byte>& block,
                  Image& image) {
    const int right = window.x + window.width;
    const int bottom = std::min(top + block_height_, window.y + window.height);
    for (int left = window.x / block_width_ * block_width_; left < right; left += block_width_) {
      const std::uint32_t tile = TIFFComputeTile(tiff_.get(), left, top, 0, plane);
      const auto size = static_cast<tmsize_t>(block.size());
      const bool stored = is_stored(tile);
      if (stored) tiff_.check(TIFFReadEncodedTile(tiff_.get(), tile, block.data(), size) == size);
      const int from = std::max(left, window.x);
      const int count = std::min(left + block_width_, right) - from;
      for (int y = std::max(top, window.y); y < bottom; ++y) {
        float* out = row_of(image, y - window.y) + (from - window.x) * header.channels;
        unpack(stored ? &block[(y - top) * row_bytes_] : nullptr, from - left, count, out + plane);
      }
    }
  }

  // Row by row, because one strip may hold the whole image.
  void read_strip(int top, int plane, const PixelWindow& window, std::vector<std::byte>& row,
                  Image& image) {
    const bool stored = is_stored(TIFFComputeStrip(tiff_.get(), top, plane));
    for (int y = top; y < std::min(top + block_height_, window.y + window.height); ++y) {
      if (stored) tiff_.check(TIFFReadScanline(tiff_.get(), row.data(), y, plane) == 1);
      if (y < window.y) continue;
      unpack(stored ? row.data() : nullptr, window.x, window.width,
             row_of(image, y - window.y) + plane);
    }
  }

  // Converts `count` pixels of one row of one plane, from pixel `first` on.
  void unpack(const std::byte* row, std::size_t first, std::size_t count, float* out) const {
    const std::size_t stored = samples_ / planes_;
    const std::size_t channels = header.channels;
    const auto for_each_sample = [&](const auto& sample) {
      for (std::size_t x = 0; x < count; ++x) {
        for (std::size_t c = 0; c < stored; ++c)
          out[x * channels + c] = sample((first + x) * stored + c);
      }
    };
    if (row == nullptr) {
      for_each_sample(
          [&](std::size_t) { return palette_.empty() ? header.no_data.value_or(0) : 0; });
    } else if (bits_ < 8) {
      for_each_sample([&](std::size_t i) {
        const int byte = std::to_integer<int>(row[i * bits_ / 8]);
        return static_cast<float>(byte >> (8 - bits_ - i * bits_ % 8) & ((1 << bits_) - 1));
      });
    } else {
      visit_scalar(header.type, [&](auto value) {
        for_each_sample([&](std::size_t i) {
          std::memcpy(&value, row + i * sizeof(value), sizeof(value));
          return static_cast<float>(value);
        });
      });
    }

    if (!palette_.empty()) {
      for (float* pixel = out; pixel != out + 3 * count; pixel += 3) {
        std::copy_n(&palette_[3 * static_cast<std::size_t>(*pixel)], 3, pixel);
      }
    } else if (row != nullptr && (bits_ < 8 || white_is_zero_)) {
      const auto largest = static_cast<float>((1 << bits_) - 1);
      const float gain = bits_ < 8 ? 255 / largest : 1;
      for_each_sample([&](std::size_t i) {
        const float value = out[(i / stored - first) * channels + i % stored];
        return gain * (white_is_zero_ ? largest - value : value);
      });
    }
  }

  File file_;
  TiffHandle tiff_;
  bool tiled_ = TIFFIsTiled(tiff_.get()) != 0;
  int bits_ = tiff_.field<std::uint16_t>(TIFFTAG_BITSPERSAMPLE, 1);
  int samples_ = tiff_.field<std::uint16_t>(TIFFTAG_SAMPLESPERPIXEL, 1);
  int planes_ =
      tiff_.field<std::uint16_t>(TIFFTAG_PLANARCONFIG, 1) == PLANARCONFIG_SEPARATE ? samples_ : 1;
  bool white_is_zero_ = false;
  std::vector<std::uint8_t> palette_;  // [entries, 3]
  int block_width_ = 0;
  int block_height_ = 0;
  std::uint64_t row_bytes_ = 0;
  std::uint64_t block_bytes_ = 0;
};

template <class Stored>
void write_rows(TiffHandle& tiff, const Image& image) {
  std::vector<Stored> row(static_cast<std::size_t>(image.width) * image.channels);
  for (int y = 0; y < image.height; ++y) {
    const float* samples = &image.samples[y * row.size()];
    std::transform(samples, samples + row.size(), row.begin(), to_stored<Stored>);
    tiff.check(TIFFWriteScanline(tiff.get(), row.data(), y, 0) == 1);
  }
}

}  // namespace

std::unique_ptr<Decoder> open_tiff(File file, std::uintmax_t bytes) {
  return std::make_unique<TiffDecoder>(std::move(file), bytes);
}

void write_tiff(std::FILE* stream, const Image& image) {
  const auto write = image.type == ScalarType::u8    ? write_rows<std::uint8_t>
                     : image.type == ScalarType::u16 ? write_rows<std::uint16_t>
                     : image.type == ScalarType::f32 ? write_rows<float>
                                                     : nullptr;
  if (write == nullptr) {
    throw Error(ErrorCode::invalid_argument,
                fmt::format("a TIFF is written as uint8, uint16 or float32, not {}",
                            to_string(image.type)));
  }
  TiffHandle tiff(stream, "w");
  const auto set = [&](std::uint32_t tag, auto... values) {
    tiff.check(TIFFSetField(tiff.get(), tag, values...) != 0);
  };
  set(TIFFTAG_IMAGEWIDTH, image.width);
  set(TIFFTAG_IMAGELENGTH, image.height);
  set(TIFFTAG_SAMPLESPERPIXEL, image.channels);
  set(TIFFTAG_BITSPERSAMPLE, static_cast<int>(8 * size_of(image.type)));
  set(TIFFTAG_SAMPLEFORMAT, is_integer(image.type) ? SAMPLEFORMAT_UINT : SAMPLEFORMAT_IEEEFP);
  set(TIFFTAG_PHOTOMETRIC, image.channels >= 3 ? PHOTOMETRIC_RGB : PHOTOMETRIC_MINISBLACK);
  set(TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG);
  set(TIFFTAG_COMPRESSION, COMPRESSION_ADOBE_DEFLATE);
  set(TIFFTAG_ROWSPERSTRIP, 64);
  const std::vector<std::uint16_t> extra(image.channels - (image.channels >= 3 ? 3 : 1));
  if (!extra.empty()) set(TIFFTAG_EXTRASAMPLES, static_cast<int>(extra.size()), extra.data());
  write_geotiff_tags(tiff, image);
  write(tiff, image);
  tiff.check(TIFFFlush(tiff.get()) != 0);
}

}  // namespace pith::images
