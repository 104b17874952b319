#include <png.h>

#include <vector>

#include <fmt/core.h>

#include <pith/datasets/io/images/codec.hpp>

namespace pith::images {
namespace {

constexpr double kBestDeflateRatio = 1032;

void on_error(png_structp png, const char* message) {
  static_cast<Trap*>(png_get_error_ptr(png))->spring(message);
}

void on_warning(png_structp /*png*/, const char* /*message*/) {}

void on_read(png_structp png, png_bytep bytes, std::size_t size) {
  if (std::fread(bytes, 1, size, static_cast<std::FILE*>(png_get_io_ptr(png))) != size) {
    png_error(png, "the file is cut short");
  }
}

void on_write(png_structp png, png_bytep bytes, std::size_t size) {
  static_cast<std::string*>(png_get_io_ptr(png))->append(reinterpret_cast<char*>(bytes), size);
}

// libpng's state for one pass over one file.
struct Session {
  explicit Session(bool is_writer)
      : writes(is_writer),
        png((writes ? png_create_write_struct : png_create_read_struct)(
            PNG_LIBPNG_VER_STRING, &trap, on_error, on_warning)),
        info(png_create_info_struct(png)) {
    if (info == nullptr) throw Error(ErrorCode::out_of_memory, "libpng cannot start");
    png_set_user_limits(png, PNG_UINT_31_MAX, PNG_UINT_31_MAX);  // We have our own.
  }
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session() {
    writes ? png_destroy_write_struct(&png, &info) : png_destroy_read_struct(&png, &info, nullptr);
  }

  Trap trap{"PNG"};
  bool writes;
  png_structp png;
  png_infop info;
};

class PngDecoder final : public Decoder {
 public:
  PngDecoder(File file, std::uintmax_t bytes) : file_(std::move(file)), bytes_(bytes) {
    Session session(false);
    header = start(session);
    format = is_interlaced(session) ? "PNG, interlaced" : "PNG";
  }

  void read(const PixelWindow& window, Image& image) override {
    Session session(false);
    start(session);
    std::vector<png_byte> row(png_get_rowbytes(session.png, session.info));
    const bool interlaced = is_interlaced(session);
    const int passes = interlaced ? 7 : 1;
    for (int pass = 0; pass < passes; ++pass) {
      // Each of Adam7's passes is a small image of its own, on a lattice of the whole.
      const Lattice lattice = interlaced
                                  ? Lattice{PNG_PASS_START_COL(pass), PNG_PASS_COL_OFFSET(pass),
                                            PNG_PASS_START_ROW(pass), PNG_PASS_ROW_OFFSET(pass)}
                                  : Lattice{0, 1, 0, 1};
      if (lattice.x >= header.width) continue;
      const int end = pass + 1 < passes ? header.height : window.y + window.height;
      for (int y = lattice.y; y < end; y += lattice.y_step) {
        session.trap.run([&] { png_read_row(session.png, row.data(), nullptr); });
        if (y >= window.y && y < window.y + window.height) {
          copy(row, lattice, window, row_of(image, y - window.y));
        }
      }
    }
    // The checksums come last.
    if (window.y + window.height == header.height) {
      session.trap.run([&] { png_read_end(session.png, nullptr); });
    }
  }

 private:
  struct Lattice {
    int x;
    int x_step;
    int y;
    int y_step;
  };

  static bool is_interlaced(const Session& session) {
    return png_get_interlace_type(session.png, session.info) != PNG_INTERLACE_NONE;
  }

  ImageHeader start(Session& session) {
    png_structp png = session.png;
    png_infop info = session.info;
    seek_start(file_.get());
    session.trap.run([&] {
      png_set_read_fn(png, file_.get(), on_read);
      // Text and colour profiles are of no use here, and may unpack to any size.
      png_set_keep_unknown_chunks(png, PNG_HANDLE_CHUNK_NEVER, nullptr, -1);
      png_read_info(png, info);
    });
    ImageHeader found =
        checked_header(png_get_image_width(png, info), png_get_image_height(png, info), 1,
                       png_get_bit_depth(png, info) == 16 ? ScalarType::u16 : ScalarType::u8);
    const auto row_bytes = static_cast<double>(png_get_rowbytes(png, info));
    require_room(found, row_bytes * found.height / kBestDeflateRatio, bytes_);
    session.trap.run([&] {
      png_set_expand(png);  // Palettes to colours, and fewer than 8 bits to 8.
      png_read_update_info(png, info);
    });
    found.channels = png_get_channels(png, info);
    return found;
  }

  void copy(const std::vector<png_byte>& row, const Lattice& lattice, const PixelWindow& window,
            float* out) const {
    const std::size_t channels = header.channels;
    const int first = (window.x - lattice.x + lattice.x_step - 1) / lattice.x_step;
    std::size_t i = first * channels;
    for (int x = lattice.x + first * lattice.x_step - window.x; x < window.width;
         x += lattice.x_step) {
      for (std::size_t c = 0; c < channels; ++c, ++i) {
        out[x * channels + c] = static_cast<float>(
            header.type == ScalarType::u16 ? row[2 * i] << 8 | row[2 * i + 1] : row[i]);
      }
    }
  }

  File file_;
  std::uintmax_t bytes_;
};

}  // namespace

std::unique_ptr<Decoder> open_png(File file, std::uintmax_t bytes) {
  return std::make_unique<PngDecoder>(std::move(file), bytes);
}

std::string to_png(const Image& image) {
  constexpr std::array<int, 4> kColourTypes{PNG_COLOR_TYPE_GRAY, PNG_COLOR_TYPE_GRAY_ALPHA,
                                            PNG_COLOR_TYPE_RGB, PNG_COLOR_TYPE_RGB_ALPHA};
  const bool wide = image.type == ScalarType::u16;
  if (image.channels > 4 || (!wide && image.type != ScalarType::u8)) {
    throw Error(ErrorCode::invalid_argument,
                fmt::format("a PNG holds 1 to 4 channels of uint8 or uint16, not {} of {}",
                            image.channels, to_string(image.type)));
  }
  std::string bytes;
  Session session(true);
  session.trap.run([&] {
    png_set_write_fn(session.png, &bytes, on_write, [](png_structp) {});
    png_set_IHDR(session.png, session.info, image.width, image.height, wide ? 16 : 8,
                 kColourTypes.at(image.channels - 1), PNG_INTERLACE_NONE,
                 PNG_COMPRESSION_TYPE_DEFAULT, PNG_FILTER_TYPE_DEFAULT);
    png_write_info(session.png, session.info);
  });
  const std::size_t count = static_cast<std::size_t>(image.width) * image.channels;
  std::vector<png_byte> row(count * size_of(image.type));
  for (std::size_t start = 0; start < image.samples.size(); start += count) {
    for (std::size_t i = 0; i < count; ++i) {
      if (wide) {
        png_save_uint_16(&row[2 * i], to_stored<std::uint16_t>(image.samples[start + i]));
      } else {
        row[i] = to_stored<std::uint8_t>(image.samples[start + i]);
      }
    }
    session.trap.run([&] { png_write_row(session.png, row.data()); });
  }
  session.trap.run([&] { png_write_end(session.png, nullptr); });
  return bytes;
}

}  // namespace pith::images
