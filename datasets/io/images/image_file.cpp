#include <pith/datasets/io/images/image_file.hpp>

#include <algorithm>
#include <mutex>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/io/images/raster.hpp>

namespace pith {
namespace {

namespace fs = std::filesystem;

template <class Work>
auto naming(const fs::path& path, const Work& work) {
  try {
    return work();
  } catch (const Error& error) {
    formats::fail(error.code(), "{}: {}", path.string(), error.what());
  }
}

PixelWindow window_inside(const ImageHeader& header, const MapExtent& box) {
  box.check();
  if (!header.georeference) {
    formats::bad_data(
        "the image has no place on the map; use a GeoTIFF, or put a world file beside it");
  }
  const PixelWindow window =
      header.georeference->pixels_touching(box).clipped({0, 0, header.width, header.height});
  if (!window.empty()) return window;
  formats::bad_data("{} is outside the image, which covers {}", to_string(box),
                    to_string(*header.extent()));
}

void check_window(const ImageHeader& header, const PixelWindow& window) {
  if (window.x < 0 || window.y < 0 || window.empty() || window.width > header.width - window.x ||
      window.height > header.height - window.y) {
    formats::fail(ErrorCode::invalid_argument,
                  "a window of {} x {} at ({}, {}) is not inside the image of {} x {}",
                  window.width, window.height, window.x, window.y, header.width, header.height);
  }
  if (static_cast<std::size_t>(window.width) * window.height * header.channels > kMaxImageSamples) {
    formats::fail(ErrorCode::limit_exceeded,
                  "{} x {} pixels of {} channels are past the limit of {} samples at once",
                  window.width, window.height, header.channels, kMaxImageSamples);
  }
}

// The least of the depths that cameras have, 8 to 16 bits, that holds the image's colours.
int bits_in_use(const Image& image) {
  float largest = 0;
  for (std::size_t i = 0; i < image.samples.size() / image.channels; ++i) {
    if (!image.has_data(i)) continue;
    for (const int channel : image.colour_channels()) {
      const float sample = image.samples[i * image.channels + channel];
      if (sample != image.no_data) largest = std::max(largest, sample);
    }
  }
  int bits = 8;
  while (bits < 16 && largest >= static_cast<float>(1 << bits)) bits += 2;
  return bits;
}

}  // namespace

struct ImageFile::State {
  explicit State(const fs::path& given) : path(given), file(given) {
    const gdal::Scope gdal;
    idle.push_back(file.open(gdal));
    raster = images::describe(gdal, file, idle.back().get());
  }

  // A GDAL data set serves one thread at a time, so each read borrows one. One that fails is not
  // given back, since GDAL may have cached the damaged pixels.
  Image read(const PixelWindow& window) {
    constexpr std::size_t kMostIdle = 8;
    gdal::Dataset dataset;
    if (const std::lock_guard lock(idle_mutex); !idle.empty()) {
      dataset = std::move(idle.back());
      idle.pop_back();
    }
    if (!dataset) dataset = file.open(gdal::Scope());
    Image image = images::read_window(file, dataset.get(), raster, window);
    const std::lock_guard lock(idle_mutex);
    if (idle.size() < kMostIdle) idle.push_back(std::move(dataset));
    return image;
  }

  // From windows spread over the whole file, so that a shaded crown is not taken for a bright one
  // of fewer bits. They cover all of a small file.
  int sample_bits() {
    constexpr int kSide = 128;
    constexpr int kMostWindows = 8;
    const ImageHeader& header = raster.header;
    const auto starts = [&](int size) {
      const int count = std::min(kMostWindows, (size + kSide - 1) / kSide);
      std::vector<int> all{0};
      for (int i = 1; i < count; ++i) all.push_back(i * (size - kSide) / (count - 1));
      return all;
    };
    int bits = 8;
    for (const int y : starts(header.height)) {
      for (const int x : starts(header.width)) {
        const PixelWindow window{x, y, std::min(kSide, header.width),
                                 std::min(kSide, header.height)};
        if (bits < 16) bits = std::max(bits, bits_in_use(read(window)));
      }
    }
    return bits;
  }

  fs::path path;
  gdal::LocalRaster file;
  images::Raster raster;
  std::mutex idle_mutex;
  std::vector<gdal::Dataset> idle;
  std::mutex bits_mutex;
  std::optional<int> sampled_bits;
};

ImageFile::ImageFile(const fs::path& path)
    : state_(naming(path, [&] { return std::make_unique<State>(path); })) {}

ImageFile::ImageFile(ImageFile&& other) noexcept = default;
ImageFile& ImageFile::operator=(ImageFile&& other) noexcept = default;
ImageFile::~ImageFile() = default;

const fs::path& ImageFile::path() const { return state_->path; }
const ImageHeader& ImageFile::header() const { return state_->raster.header; }
const std::string& ImageFile::format() const { return state_->raster.format; }

std::optional<int> ImageFile::bit_depth() const {
  if (size_of(header().type) != 2) return std::nullopt;
  const int declared = state_->raster.declared_bits;
  if (declared > 0 && declared < 16) return declared;
  const std::lock_guard lock(state_->bits_mutex);
  if (!state_->sampled_bits) {
    state_->sampled_bits = naming(state_->path, [&] { return state_->sample_bits(); });
  }
  return state_->sampled_bits;
}

Image ImageFile::read(const PixelWindow& window) const {
  Image image = naming(state_->path, [&] {
    check_window(header(), window);
    return state_->read(window);
  });
  image.bit_depth = bit_depth();
  if (image.bit_depth && state_->raster.declared_bits % 16 == 0) {
    image.bit_depth = std::max(*image.bit_depth, bits_in_use(image));
  }
  return image;
}

Image ImageFile::crop(const MapExtent& extent) const {
  return read(naming(state_->path, [&] { return window_inside(header(), extent); }));
}

Image read_image(const fs::path& path) {
  const ImageFile file(path);
  return file.read({0, 0, file.header().width, file.header().height});
}

bool is_image_file(const fs::path& path) { return gdal::raster_format_of(path) != nullptr; }

}  // namespace pith
