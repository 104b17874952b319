// Cuts a tree's crown out of its picture, and makes cropped and flipped views of it.
#include <pith/nets/inputs/photo.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include <fmt/core.h>

#include <pith/datasets/core/draws.hpp>
#include <pith/datasets/io/images/image_file.hpp>
#include <pith/nets/inputs/resize.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {
namespace {

// clang-format off
constexpr NumberSetting<int> kImageSize{"image_size", {8, 1024}, "224",
    "Pixels along a side. Training crops them at random from a square 8/7 as large, and "
    "prediction takes the middle."};
constexpr SwitchSetting kImageTurns{"image_turns", "no",
    "Whether views use all eight flips and quarter turns, and not only left-right flips"};
// clang-format on

[[noreturn]] void refuse(const Tree& tree, const std::string& reason) {
  throw Error(ErrorCode::bad_data, fmt::format("{}: {}", tree.image.string(), reason));
}

double longer_side(const MapExtent& box) {
  return std::max(box.max_x - box.min_x, box.max_y - box.min_y);
}

/// The share of `tree` that lies in `image`.
double covered_share(const MapExtent& tree, const MapExtent& image) {
  const auto along = [](double low, double high, double first, double last) {
    if (low == high) return low >= first && low <= last ? 1.0 : 0.0;
    return std::max(0.0, std::min(high, last) - std::max(low, first)) / (high - low);
  };
  return along(tree.min_x, tree.max_x, image.min_x, image.max_x) *
         along(tree.min_y, tree.max_y, image.min_y, image.max_y);
}

Image read_crown(const Tree& tree) {
  const ImageFile file(tree.image);
  const Bounds bounds = tree.cloud.bounds();
  const MapExtent crown{bounds.min[0], bounds.min[1], bounds.max[0], bounds.max[1]};
  const std::optional<MapExtent> whole = file.header().extent();
  const double share = whole ? covered_share(crown, *whole) : 0;
  if (share >= 0.5 || (tree.orthophoto && !whole)) return file.crop(crown);
  // Single trees are often moved to the origin, while their pictures keep their place.
  if (!tree.orthophoto && (!whole || longer_side(*whole) <= 3 * longer_side(crown))) {
    return file.read({0, 0, file.header().width, file.header().height});
  }
  refuse(tree, fmt::format("the tree, at x {:.1f}, y {:.1f}, is {}outside this orthophoto, which "
                           "covers x {:.1f} to {:.1f}, y {:.1f} to {:.1f}",
                           (crown.min_x + crown.max_x) / 2, (crown.min_y + crown.max_y) / 2,
                           share > 0 ? "mostly " : "", whole->min_x, whole->max_x, whole->min_y,
                           whole->max_y));
}

}  // namespace

Image crown_photo(const Tree& tree) {
  Image rgb = to_rgb(read_crown(tree));
  const std::vector<float>& samples = rgb.samples;
  // Not every mosaic declares the black or white that fills its margins.
  if (samples.size() > 3 && std::equal(samples.begin() + 3, samples.end(), samples.begin())) {
    refuse(tree, "the image is blank, or has no data, where the tree is");
  }
  return rgb;
}

SettingSpecs PhotoInput::setting_specs() { return {"Photo", {kImageSize, kImageTurns}}; }

PhotoInput::PhotoInput(const Settings& settings)
    : size_(settings[kImageSize]),
      kept_size_(size_ * 8 / 7),
      symmetries_(settings[kImageTurns] ? 8 : 2) {}

std::string PhotoInput::cache_key() const { return fmt::format("photo {}", kept_size_); }

void PhotoInput::prepare(Context& /*context*/, const Tree& tree, Arrays& prepared) const {
  const Image square = resize_to_square(crown_photo(tree), kept_size_);
  std::vector<std::uint8_t> bytes(square.samples.size());
  std::transform(square.samples.begin(), square.samples.end(), bytes.begin(),
                 [](float sample) { return static_cast<std::uint8_t>(std::lround(sample)); });
  prepared.set("photo", bytes, {kept_size_, kept_size_, 3});
}

void PhotoInput::write_view(const View& view, float* pixels) const {
  Draws draws(view.seed, 2);
  const int margin = kept_size_ - size_;
  const auto offset = [&] { return view.augmented ? draws.below(margin + 1) : margin / 2; };
  const std::int64_t left = offset();
  const std::int64_t top = offset();
  const std::uint32_t symmetry =
      view.augmented ? draws.below(symmetries_) : view.index % symmetries_;

  const auto kept = view.tree->get<std::uint8_t>("photo", {kept_size_, kept_size_, 3});
  std::int64_t corner = 3 * (top * kept_size_ + left);
  std::array<std::int64_t, 2> steps{3, std::int64_t{3} * kept_size_};
  for (const int axis : {0, 1}) {
    if ((symmetry >> axis & 1) == 0) continue;
    corner += (size_ - 1) * steps[axis];
    steps[axis] = -steps[axis];
  }
  if (symmetry >= 4) std::swap(steps[0], steps[1]);

  std::array<std::array<float, 256>, 3> scaled{};
  for (int c = 0; c < 3; ++c) {
    for (int level = 0; level < 256; ++level) {
      scaled[c][level] = (level / 255.0F - kImageNetMean[c]) / kImageNetDeviation[c];
    }
  }
  for (int y = 0; y < size_; ++y) {
    for (int x = 0; x < size_; ++x) {
      const std::uint8_t* from = &kept[corner + x * steps[0] + y * steps[1]];
      for (int c = 0; c < 3; ++c) *pixels++ = scaled[c][from[c]];
    }
  }
}

void PhotoInput::add_to(Batch& batch, Engine& engine, std::span<const View> views) const {
  const std::size_t each = std::size_t{3} * size_ * size_;
  std::vector<float> pixels(views.size() * each);
  for (std::size_t v = 0; v < views.size(); ++v) write_view(views[v], &pixels[v * each]);
  batch.tensors["image"] = {engine.upload(pixels, 3)};
}

}  // namespace pith::nets
