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
#include <pith/datasets/io/images/mosaic.hpp>
#include <pith/nets/inputs/resize.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {
namespace {

// clang-format off
constexpr NumberSetting<int> kImageSize{"image_size", {8, 1024}, "224",
    "Pixels along a side. They are cropped from a square 8/7 as large, and prediction takes the "
    "middle."};
constexpr SwitchSetting kImageCrops{"image_crops", "yes",
    "Whether training crops at random. With no, a frozen backbone's features are computed only "
    "once."};
constexpr SwitchSetting kImageTurns{"image_turns", "no",
    "Whether views use all eight flips and quarter turns, and not only left-right flips"};
// clang-format on

[[noreturn]] void refuse(const std::string& image, const std::string& reason) {
  throw Error(ErrorCode::bad_data, fmt::format("{}: {}", image, reason));
}

int symmetries_of(const Settings& settings) { return settings[kImageTurns] ? 8 : 2; }

double longer_side(const MapExtent& box) {
  return std::max(box.max_x - box.min_x, box.max_y - box.min_y);
}

/// Not every orthophoto declares the black or white that fills its margins.
void require_data(const std::string& image, const Image& rgb, double least_share) {
  const std::vector<float>& samples = rgb.samples;
  const auto with_data = static_cast<double>(std::ranges::count(rgb.mask, 1));
  const double share = with_data / static_cast<double>(rgb.mask.size());
  if (share > 0 && share < least_share) {
    refuse(image, fmt::format("the image has no data where the tree is: {:.0f}% of the crown's box "
                              "is transparent or marked as no data",
                              100 * (1 - share)));
  }
  if (share == 0) refuse(image, "the image has no data where the tree is");
  if (samples.size() > 3 && std::equal(samples.begin() + 3, samples.end(), samples.begin())) {
    refuse(image, "the image is blank, or has no data, where the tree is");
  }
}

Image whole_picture(const ImageFile& file) {
  Image rgb = to_rgb(file.read({0, 0, file.header().width, file.header().height}));
  require_data(file.path(), rgb, 0);
  return rgb;
}

[[noreturn]] void refuse_outside(const Mosaic& mosaic, const MapExtent& crown,
                                 const CoordinateSystem& crs) {
  const CoordinateSystem& own = mosaic.crs();
  const bool differ =
      is_georeferenced(crs) && is_georeferenced(own) && !same_horizontal_system(crs, own);
  const auto in = [&](const CoordinateSystem& system) {
    return differ || is_georeferenced(crs) != is_georeferenced(own) ? " in " + name_of(system) : "";
  };
  const auto decimals = [](const CoordinateSystem& system) {
    return units_of(system).degrees ? 6 : 1;
  };
  const MapExtent whole = mosaic.extent(own);
  refuse(
      mosaic.name(),
      fmt::format("the tree, at x {1:.{0}f}, y {2:.{0}f}{3}, is {4}outside this orthophoto, which "
                  "covers x {6:.{5}f} to {7:.{5}f}, y {8:.{5}f} to {9:.{5}f}{10}",
                  decimals(crs), (crown.min_x + crown.max_x) / 2, (crown.min_y + crown.max_y) / 2,
                  in(crs), mosaic.coverage(crown, crs) > 0 ? "mostly " : "", decimals(own),
                  whole.min_x, whole.max_x, whole.min_y, whole.max_y, in(own)));
}

Image crown_in(const Mosaic& mosaic, const Tree& tree) {
  const Bounds bounds = tree.cloud.bounds();
  const MapExtent crown{bounds.min[0], bounds.min[1], bounds.max[0], bounds.max[1]};
  const CoordinateSystem& crs = tree.cloud.crs;
  const auto is_own_picture = [&](double most_crowns_wide) {
    return !tree.orthophoto && mosaic.files().size() == 1 &&
           longer_side(mosaic.extent(crs)) <= most_crowns_wide * longer_side(crown);
  };
  if (mosaic.coverage(crown, crs) < 0.5) {
    // Single trees are often moved to the origin, while their pictures keep their place.
    if (is_own_picture(3)) return whole_picture(ImageFile(mosaic.files().front()));
    refuse_outside(mosaic, crown, crs);
  }
  Image rgb = mosaic.crop(crown, crs);
  // A picture that was cut along the crown's outline has no data around it.
  require_data(mosaic.name(), rgb, is_own_picture(1.5) ? 0 : 0.5);
  return rgb;
}

}  // namespace

Image crown_photo(const Tree& tree) {
  if (tree.mosaic) return crown_in(*tree.mosaic, tree);
  std::error_code ignored;
  if (is_directory(tree.image, ignored)) return crown_in(Mosaic{tree.image}, tree);
  ImageFile file(tree.image);
  if (!tree.orthophoto && !file.header().georeference) return whole_picture(file);
  return crown_in(Mosaic(std::move(file)), tree);
}

SettingSpecs PhotoInput::setting_specs() {
  return {"Photo", {kImageSize, kImageCrops, kImageTurns}};
}

PhotoInput::PhotoInput(const Settings& settings)
    : ImageInput({.names = {"image"},
                  .size = settings[kImageSize],
                  .fixed_views = settings[kImageCrops] ? 0 : symmetries_of(settings)},
                 settings),
      size_(settings[kImageSize]),
      kept_size_(size_ * 8 / 7),
      symmetries_(symmetries_of(settings)) {}

std::string PhotoInput::cache_key() const {
  return fmt::format("photo {}{}", kept_size_, frozen_key());
}

void PhotoInput::prepare(Context& context, const Tree& tree, Arrays& prepared) const {
  const Image square = resize_to_square(crown_photo(tree), kept_size_);
  std::vector<std::uint8_t> bytes(square.samples.size());
  std::transform(square.samples.begin(), square.samples.end(), bytes.begin(),
                 [](float sample) { return static_cast<std::uint8_t>(std::lround(sample)); });
  prepared.set("photo", bytes, {kept_size_, kept_size_, 3});
  add_frozen_features(context, prepared);
}

void PhotoInput::draw(const View& view, std::span<float> rgb) const {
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

  auto to = rgb.begin();
  for (int y = 0; y < size_; ++y) {
    for (int x = 0; x < size_; ++x) {
      const std::uint8_t* from = &kept[corner + x * steps[0] + y * steps[1]];
      for (int c = 0; c < 3; ++c) *to++ = from[c] / 255.0F;
    }
  }
}

}  // namespace pith::nets
