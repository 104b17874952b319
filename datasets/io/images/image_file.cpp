#include <pith/datasets/io/images/image_file.hpp>

#include <cerrno>
#include <cstring>
#include <mutex>

#include <fmt/core.h>

#include <pith/datasets/io/images/codec.hpp>
#include <pith/datasets/io/images/georeference.hpp>
#include <pith/datasets/io/output_file.hpp>

namespace pith {
namespace {

namespace fs = std::filesystem;
using Opener = std::unique_ptr<images::Decoder> (*)(images::File, std::uintmax_t);

Opener opener_for(std::FILE* file) {
  using namespace std::string_view_literals;
  std::array<char, 4> bytes{};
  const std::string_view start(bytes.data(), std::fread(bytes.data(), 1, bytes.size(), file));
  if (start == "\x89PNG") return images::open_png;
  if (start.starts_with("\xFF\xD8\xFF")) return images::open_jpeg;
  for (const std::string_view tiff : {"II*\0"sv, "MM\0*"sv, "II+\0"sv, "MM\0+"sv}) {
    if (start == tiff) return images::open_tiff;
  }
  return nullptr;
}

template <class Work>
auto naming(const fs::path& path, const Work& work) {
  try {
    return work();
  } catch (const Error& error) {
    throw Error(error.code(), fmt::format("{}: {}", path.string(), error.what()));
  }
}

std::unique_ptr<images::Decoder> open_decoder(const fs::path& path) {
  std::error_code error;
  const std::uintmax_t bytes = fs::file_size(path, error);
  if (error) throw Error(ErrorCode::io_failure, error.message());
  images::File file(std::fopen(path.c_str(), "rb"));
  if (!file) throw Error(ErrorCode::io_failure, std::generic_category().message(errno));
  const Opener open = opener_for(file.get());
  if (open == nullptr) {
    throw Error(ErrorCode::bad_data, bytes == 0 ? "the file is empty" : "not a PNG, JPEG or TIFF");
  }
  std::unique_ptr<images::Decoder> decoder = open(std::move(file), bytes);
  if (!decoder->header.georeference) decoder->header.georeference = images::read_world_file(path);
  return decoder;
}

std::string describe(const MapExtent& box) {
  return fmt::format("x {:.2f} to {:.2f}, y {:.2f} to {:.2f}", box.min_x, box.max_x, box.min_y,
                     box.max_y);
}

PixelWindow window_of(const ImageHeader& header, const MapExtent& box) {
  // An edge that lies on a pixel's border but for rounding does not take in the next pixel.
  constexpr double kSlack = 1e-6;
  if (!(box.min_x <= box.max_x && box.min_y <= box.max_y) ||
      !std::isfinite(box.max_x - box.min_x + box.max_y - box.min_y)) {
    throw Error(ErrorCode::invalid_argument, describe(box) + " is not a rectangle");
  }
  const std::optional<MapExtent> whole = header.extent();
  if (!header.georeference || !whole) {
    throw Error(ErrorCode::bad_data,
                "the image has no place on the map; use a GeoTIFF, or put a world file beside it");
  }
  const Georeference& place = *header.georeference;
  const std::array corners{
      place.to_pixel(box.min_x, box.min_y), place.to_pixel(box.max_x, box.min_y),
      place.to_pixel(box.min_x, box.max_y), place.to_pixel(box.max_x, box.max_y)};
  const auto span = [&](std::size_t axis, double size) {
    const auto [low, high] =
        std::minmax({corners[0][axis], corners[1][axis], corners[2][axis], corners[3][axis]});
    const double first = std::floor(low + kSlack);
    const double end = std::max(first + 1, std::ceil(high - kSlack));
    if (!(first < size && end > 0)) {
      throw Error(ErrorCode::bad_data, fmt::format("{} is outside the image, which covers {}",
                                                   describe(box), describe(*whole)));
    }
    return std::pair{static_cast<int>(std::max(first, 0.0)), static_cast<int>(std::min(end, size))};
  };
  const auto [left, right] = span(0, header.width);
  const auto [top, bottom] = span(1, header.height);
  return {left, top, right - left, bottom - top};
}

void check_window(const ImageHeader& header, const PixelWindow& window) {
  if (window.x < 0 || window.y < 0 || window.width < 1 || window.height < 1 ||
      window.width > header.width - window.x || window.height > header.height - window.y) {
    throw Error(
        ErrorCode::invalid_argument,
        fmt::format("a window of {} x {} at ({}, {}) is not inside the image of {} x {}",
                    window.width, window.height, window.x, window.y, header.width, header.height));
  }
  if (static_cast<std::size_t>(window.width) * window.height * header.channels > kMaxImageSamples) {
    throw Error(
        ErrorCode::limit_exceeded,
        fmt::format("{} x {} pixels of {} channels are past the limit of {} samples at once",
                    window.width, window.height, header.channels, kMaxImageSamples));
  }
}

void check_samples(const Image& image) {
  if (image.width < 1 || image.height < 1 || image.channels < 1 ||
      image.samples.size() !=
          static_cast<std::size_t>(image.width) * image.height * image.channels) {
    throw Error(ErrorCode::invalid_argument,
                fmt::format("cannot write an image of {} x {} x {} with {} samples", image.width,
                            image.height, image.channels, image.samples.size()));
  }
}

}  // namespace

ImageHeader images::checked_header(std::uint32_t width, std::uint32_t height,
                                   std::uint32_t channels, ScalarType type) {
  if (width == 0 || height == 0 || channels == 0) {
    throw Error(ErrorCode::bad_data, "the header gives a size of 0");
  }
  if (std::max(width, height) > kMaxImageSide || channels > kMaxImageChannels) {
    throw Error(ErrorCode::limit_exceeded,
                fmt::format("the header gives {} x {} pixels of {} channels, and the limits are {} "
                            "pixels a side and {} channels",
                            width, height, channels, kMaxImageSide, kMaxImageChannels));
  }
  return {static_cast<int>(width), static_cast<int>(height), static_cast<int>(channels), type};
}

void images::require_room(const ImageHeader& header, double least_bytes,
                          std::uintmax_t file_bytes) {
  if (least_bytes <= static_cast<double>(file_bytes)) return;
  throw Error(ErrorCode::bad_data,
              fmt::format("the header gives {} x {} pixels, more than {} bytes can hold",
                          header.width, header.height, file_bytes));
}

struct ImageFile::State {
  fs::path path;
  std::unique_ptr<images::Decoder> decoder;
  std::mutex mutex;
};

ImageFile::ImageFile(const fs::path& path) : state_(std::make_unique<State>()) {
  state_->path = path;
  state_->decoder = naming(path, [&] { return open_decoder(path); });
}

ImageFile::ImageFile(ImageFile&& other) noexcept = default;
ImageFile& ImageFile::operator=(ImageFile&& other) noexcept = default;
ImageFile::~ImageFile() = default;

const ImageHeader& ImageFile::header() const { return state_->decoder->header; }
const std::string& ImageFile::format() const { return state_->decoder->format; }

Image ImageFile::read(const PixelWindow& window) const {
  return naming(state_->path, [&] {
    check_window(header(), window);
    Image image;
    static_cast<ImageHeader&>(image) = header();
    image.width = window.width;
    image.height = window.height;
    if (auto& place = image.georeference) place->corner = place->to_map(window.x, window.y);
    const std::lock_guard lock(state_->mutex);
    state_->decoder->read(window, image);
    return image;
  });
}

Image ImageFile::crop(const MapExtent& extent) const {
  return read(naming(state_->path, [&] { return window_of(header(), extent); }));
}

Image read_image(const fs::path& path) {
  const ImageFile file(path);
  return file.read({0, 0, file.header().width, file.header().height});
}

bool is_image_file(const fs::path& path) {
  std::error_code ignored;
  if (!fs::is_regular_file(path, ignored)) return false;
  const images::File file(std::fopen(path.c_str(), "rb"));
  return file && opener_for(file.get()) != nullptr;
}

std::string encode_png(const Image& image) {
  check_samples(image);
  return images::to_png(image);
}

void write_image(const fs::path& path, const Image& image) {
  const auto ends_in = [&](const char* ending) {
    return strcasecmp(path.extension().c_str(), ending) == 0;
  };
  if (ends_in(".png")) return write_file(path, naming(path, [&] { return encode_png(image); }));
  if (!ends_in(".tif") && !ends_in(".tiff")) {
    throw Error(ErrorCode::invalid_argument,
                path.string() + ": images are written as .png or .tif");
  }
  OutputFile file(path);
  naming(path, [&] {
    check_samples(image);
    images::write_tiff(file.stream(), image);
  });
  file.commit();
}

}  // namespace pith
