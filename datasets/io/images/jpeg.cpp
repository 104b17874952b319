#include <pith/datasets/io/images/codec.hpp>

#include <vector>

// jpeglib.h needs <cstdio> before it, and jerror.h needs jpeglib.h.
#include <jpeglib.h>
// clang-format off
#include <jerror.h>
// clang-format on

namespace pith::images {
namespace {

constexpr int kMaxScans = 200;         // Encoders write about ten; each is a pass over the image.
constexpr long kMaxMemory = 1L << 30;  // A progressive file is decoded all at once.
constexpr double kMostPixelsPerByte = 512;  // A block of 64 takes at least one bit.

Trap& trap_of(j_common_ptr jpeg) { return *static_cast<Trap*>(jpeg->client_data); }

void on_error(j_common_ptr jpeg) {
  if (jpeg->err->msg_code == JERR_NO_BACKING_STORE) {
    trap_of(jpeg).spring(
        "a progressive file this large is past the limit; save it as a tiled TIFF");
  }
  std::array<char, JMSG_LENGTH_MAX> message{};
  jpeg->err->format_message(jpeg, message.data());
  trap_of(jpeg).spring(message.data());
}

// libjpeg only warns of lost data, and paints it grey.
void on_message(j_common_ptr jpeg, int level) {
  const int code = jpeg->err->msg_code;
  const bool harmless = code == JWRN_EXTRANEOUS_DATA || code == JWRN_JFIF_MAJOR ||
                        code == JWRN_ADOBE_XFORM || code == JWRN_NOT_SEQUENTIAL;
  if (level < 0 && !harmless) on_error(jpeg);
}

void on_progress(j_common_ptr jpeg) {
  if (reinterpret_cast<j_decompress_ptr>(jpeg)->input_scan_number > kMaxScans) {
    trap_of(jpeg).spring("too many scans");
  }
}

// libjpeg's state for one pass over one file.
struct Session {
  Session() {
    jpeg.err = jpeg_std_error(&errors);
    errors.error_exit = on_error;
    errors.emit_message = on_message;
    progress.progress_monitor = on_progress;
    jpeg.client_data = &trap;
  }
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session() { jpeg_destroy_decompress(&jpeg); }

  void read_header(std::FILE* file) {
    seek_start(file);
    trap.run([&] {
      jpeg_create_decompress(&jpeg);
      jpeg.progress = &progress;
      jpeg.mem->max_memory_to_use = kMaxMemory;
      jpeg_stdio_src(&jpeg, file);
      jpeg_read_header(&jpeg, TRUE);
    });
  }

  Trap trap{"JPEG"};
  jpeg_error_mgr errors{};
  jpeg_progress_mgr progress{};
  jpeg_decompress_struct jpeg{};
};

class JpegDecoder final : public Decoder {
 public:
  JpegDecoder(File file, std::uintmax_t bytes) : file_(std::move(file)) {
    Session session;
    session.read_header(file_.get());
    const jpeg_decompress_struct& jpeg = session.jpeg;
    if (jpeg.out_color_space != JCS_RGB && jpeg.out_color_space != JCS_GRAYSCALE) {
      throw Error(ErrorCode::bad_data, "a JPEG in CMYK or other inks; save it as RGB");
    }
    header =
        checked_header(jpeg.image_width, jpeg.image_height, jpeg.num_components, ScalarType::u8);
    require_room(header, header.width * (header.height / kMostPixelsPerByte), bytes);
    format = jpeg.progressive_mode != 0 ? "JPEG, progressive" : "JPEG";
  }

  void read(const PixelWindow& window, Image& image) override {
    Session session;
    session.read_header(file_.get());
    jpeg_decompress_struct& jpeg = session.jpeg;
    session.trap.run([&] { jpeg_start_decompress(&jpeg); });
    std::vector<JSAMPLE> row(static_cast<std::size_t>(jpeg.output_width) * jpeg.output_components);
    JSAMPROW start = row.data();
    for (int y = 0; y < window.y + window.height; ++y) {
      session.trap.run([&] { jpeg_read_scanlines(&jpeg, &start, 1); });
      if (y < window.y) continue;
      std::copy_n(start + window.x * header.channels, window.width * header.channels,
                  row_of(image, y - window.y));
    }
  }

 private:
  File file_;
};

}  // namespace

std::unique_ptr<Decoder> open_jpeg(File file, std::uintmax_t bytes) {
  return std::make_unique<JpegDecoder>(std::move(file), bytes);
}

}  // namespace pith::images
