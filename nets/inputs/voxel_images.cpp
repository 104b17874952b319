// Fits the images' scale to the training trees, projects a tree's voxels, and colours the counts.
#include <pith/nets/inputs/voxel_images.hpp>

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include <pith/nets/inputs/stored_cloud.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {
namespace {

constexpr const char* kExtent = "voxel_images.extent";
constexpr const char* kShades = "voxel_images.shades";

// clang-format off
constexpr NumberSetting<int> kImageSize{"image_size", {8, 1024}, "224",
    "Pixels along a side of the front and top images"};
constexpr NumberSetting<float> kVoxel{"voxel", {0.001, 10}, "0.04",
    "The edge of a voxel, in metres"};
// clang-format on

using Colour = std::array<float, 3>;

/// Shade 0 is black. The rest run along the edges of the colour cube, from blue through cyan, green
/// and yellow to red, so that the faintest voxel is as far from the background as the densest.
std::array<Colour, 256> make_palette() {
  const auto cut = [](float value) { return std::clamp(value, 0.0F, 1.0F); };
  std::array<Colour, 256> palette{};
  for (int shade = 0; shade < 256; ++shade) {
    const float t = 4.0F * static_cast<float>(shade - 1) / 254;
    if (shade > 0) palette[shade] = {cut(t - 2), cut(std::min(t, 4 - t)), cut(2 - t)};
  }
  return palette;
}

float longest_side(const Arrays& prepared) { return std::ranges::max(stored_box_size(prepared)); }

}  // namespace

SettingSpecs VoxelImageInput::setting_specs() { return {"Voxel images", {kImageSize, kVoxel}}; }

VoxelImageInput::VoxelImageInput(const Settings& settings, float headroom)
    : ImageInput({.names = {"front", "top"}, .size = settings[kImageSize], .fixed_views = 1},
                 settings),
      projection_{.voxel = settings[kVoxel], .size = settings[kImageSize]},
      headroom_(headroom) {}

void VoxelImageInput::prepare(Context& /*context*/, const Tree& tree, Arrays& prepared) const {
  store_cloud(tree.cloud, prepared);
}

Arrays VoxelImageInput::fit(const Examples& examples) const {
  float largest = 0;
  for (const Example* example : examples) {
    largest = std::max(largest, longest_side(example->inputs));
  }
  Arrays fitted;
  fitted.set(kExtent, std::vector{headroom_ * largest});
  return fitted;
}

void VoxelImageInput::load(const Arrays& fitted) {
  projection_.extent = fitted.get<float>(kExtent, {1})[0];
  if (!(projection_.extent >= 0)) throw Error(ErrorCode::bad_data, "its images have no scale");
}

void VoxelImageInput::finish_copy(const Arrays& /*original*/, Arrays& copy) const {
  if (!has_frozen_layers()) return copy.set(kShades, shades_of(copy));
  Context host({.backend = Backend::cpu, .threads = 1});
  add_frozen_features(host, copy);
}

std::string VoxelImageInput::out_of_range_warning(const Arrays& prepared) const {
  const float side = longest_side(prepared);
  if (side <= projection_.extent) return {};
  return fmt::format(
      "it spans {:.1f} m, more than the {:.1f} m that the model's images are scaled to", side,
      projection_.extent);
}

std::vector<std::uint8_t> VoxelImageInput::shades_of(const Arrays& prepared) const {
  if (prepared.all().contains(kShades)) {
    const std::span<const std::uint8_t> drawn = prepared.get<std::uint8_t>(kShades);
    return {drawn.begin(), drawn.end()};
  }
  // Every back end gives the same counts. Using the CPU spares a training step a wait for the
  // device.
  Context host({.backend = Backend::cpu, .threads = 1});
  const auto pixels = static_cast<std::size_t>(projection_.size) * projection_.size;
  std::vector<std::int32_t> counts(2 * pixels);
  project_voxels(host, Clouds::single(stored_points(prepared)), projection_, counts);
  std::vector<std::uint8_t> shades;
  shades.reserve(counts.size());
  for (const std::size_t first : {std::size_t{0}, pixels}) {
    const auto image = std::span(counts).subspan(first, pixels);
    const std::int64_t most = std::max(std::ranges::max(image), 1);
    for (const std::int64_t count : image) {
      shades.push_back(static_cast<std::uint8_t>((255 * count + most - 1) / most));
    }
  }
  return shades;
}

void VoxelImageInput::draw(const View& view, std::span<float> rgb) const {
  static const std::array<Colour, 256> palette = make_palette();
  auto to = rgb.begin();
  for (const std::uint8_t shade : shades_of(*view.tree))
    to = std::ranges::copy(palette[shade], to).out;
}

}  // namespace pith::nets
