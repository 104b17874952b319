// Keeps a sample of a tree's points, turns it about the vertical, and renders it with
// project_depth().
#include <pith/nets/inputs/depth_views.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <vector>

#include <fmt/core.h>

#include <pith/datasets/core/draws.hpp>
#include <pith/nets/engine/sampler.hpp>
#include <pith/nets/inputs/stored_cloud.hpp>
#include <pith/ops/projection.hpp>

namespace pith::nets {
namespace {

using Camera = pith::View;

// clang-format off
constexpr NumberSetting<int> kImageSize{"image_size", {8, 1024}, "224",
    "Pixels along a side of each image"};
constexpr NumberSetting<int> kSides{"sides", {1, 16}, "4",
    "Side views, at equal angles around the tree"};
constexpr NumberSetting<float> kSlice{"slice", {0.01, 100}, "1",
    "The thickness of the vertical slice through the stem, in metres"};
constexpr NumberSetting<int> kFixedTurns{"fixed_turns", {0, 64}, "0",
    "Training turns a tree by one of this many angles, so a frozen backbone's features are "
    "computed only once; 0 for any angle"};
constexpr NumberSetting<int> kKeptPoints{"kept_points", {1, 1 << 24}, "65536",
    "A larger tree is thinned at random to this many points"};
// clang-format on

constexpr const char* kPoints = "views.points";
constexpr const char* kBox = "views.box";

/// Points are kept as 16-bit fractions of their box, which halves a large data set's memory.
constexpr float kSteps = 65535;

/// Its multiples spread evenly round the circle, however many are taken, and never repeat a side.
constexpr double kGoldenAngle = 2 * std::numbers::pi / (std::numbers::phi * std::numbers::phi);

std::vector<float> turned_points(const Arrays& prepared, double angle) {
  const auto steps = prepared.get<std::uint16_t>(kPoints, {-1, 3});
  const auto box = prepared.get<float>(kBox, {3});
  const auto cosine = static_cast<float>(std::cos(angle));
  const auto sine = static_cast<float>(std::sin(angle));
  const std::array unit{box[0] / kSteps, box[1] / kSteps, box[2] / kSteps};
  std::vector<float> xyz(steps.size());
  for (std::size_t i = 0; i < xyz.size(); i += 3) {
    const float x = steps[i] * unit[0];
    const float y = steps[i + 1] * unit[1];
    xyz[i] = cosine * x - sine * y;
    xyz[i + 1] = sine * x + cosine * y;
    xyz[i + 2] = steps[i + 2] * unit[2];
  }
  return xyz;
}

/// The points near the vertical plane that has half of the tree on each side. Seen from +x, they
/// show the stem and the inside of the crown, which the side views hide.
std::vector<float> stem_slice(const std::vector<float>& xyz, float thickness) {
  std::vector<float> xs;
  for (std::size_t i = 0; i < xyz.size(); i += 3) xs.push_back(xyz[i]);
  const auto median = xs.begin() + std::ssize(xs) / 2;
  std::nth_element(xs.begin(), median, xs.end());
  std::vector<float> slice;
  for (std::size_t i = 0; i < xyz.size(); i += 3) {
    if (std::abs(xyz[i] - *median) > thickness / 2) continue;
    slice.insert(slice.end(), {xyz[i], xyz[i + 1], xyz[i + 2]});
  }
  return slice;
}

/// The farthest point has a quarter of the nearest one's red, so that it differs from no point.
void colour(std::span<const float> depths, std::span<const std::int32_t> counts, float* rgb) {
  float nearest = INFINITY;
  float farthest = -INFINITY;
  for (std::size_t i = 0; i < depths.size(); ++i) {
    if (counts[i] == 0) continue;
    nearest = std::min(nearest, depths[i]);
    farthest = std::max(farthest, depths[i]);
  }
  const float range = std::max(farthest - nearest, 1e-3F);
  const float fullest = std::log1p(static_cast<float>(std::ranges::max(counts)));
  for (std::size_t i = 0; i < depths.size(); ++i, rgb += 3) {
    const bool seen = counts[i] > 0;
    rgb[0] = seen ? 1 - 0.75F * (depths[i] - nearest) / range : 0;
    rgb[1] = seen ? std::log1p(static_cast<float>(counts[i])) / fullest : 0;
    rgb[2] = seen ? 1 : 0;
  }
}

/// Writes an image for each camera, all at one scale, and returns the end of the last.
float* render(Context& host, std::span<const float> xyz, const DepthProjectionOptions& options,
              float* rgb) {
  const auto pixels = static_cast<std::size_t>(options.size) * options.size;
  std::vector<float> depths(options.views.size() * pixels);
  std::vector<std::int32_t> counts(depths.size());
  std::vector<std::int32_t> indices(depths.size());
  project_depth(host, Clouds::single(xyz), options, {depths, counts, indices});
  for (std::size_t first = 0; first < depths.size(); first += pixels, rgb += 3 * pixels) {
    colour(std::span(depths).subspan(first, pixels), std::span(counts).subspan(first, pixels), rgb);
  }
  return rgb;
}

}  // namespace

SettingSpecs DepthViewInput::setting_specs() {
  return {"Depth views", {kImageSize, kSides, kSlice, kFixedTurns, kKeptPoints}};
}

DepthViewInput::DepthViewInput(const Settings& settings)
    : ImageInput({.names = {"views"},
                  .size = settings[kImageSize],
                  .images = settings[kSides] + 2,
                  .fixed_views = settings[kFixedTurns]},
                 settings),
      kept_points_(settings[kKeptPoints]),
      slice_(settings[kSlice]) {}

std::string DepthViewInput::cache_key() const {
  return fmt::format("depth views {} {}{}", kept_points_, slice_, frozen_key());
}

void DepthViewInput::prepare(Context& context, const Tree& tree, Arrays& prepared) const {
  Arrays whole;
  store_cloud(tree.cloud, whole);
  const std::span<const float> xyz = stored_points(whole);
  const std::array<float, 3> box = stored_box_size(whole);
  std::array<float, 3> lowest{xyz[0], xyz[1], xyz[2]};
  for (std::size_t i = 0; i < xyz.size(); ++i) lowest[i % 3] = std::min(lowest[i % 3], xyz[i]);

  const auto size = static_cast<std::int32_t>(xyz.size() / 3);
  std::vector<std::uint16_t> steps;
  for (const std::int64_t point : random_subset(size, std::min(size, kept_points_), 1)) {
    for (int axis = 0; axis < 3; ++axis) {
      const float share = box[axis] > 0 ? (xyz[3 * point + axis] - lowest[axis]) / box[axis] : 0;
      steps.push_back(static_cast<std::uint16_t>(std::lround(share * kSteps)));
    }
  }
  prepared.set(kPoints, steps, {std::ssize(steps) / 3, 3});
  prepared.set(kBox, std::vector(box.begin(), box.end()));
  add_frozen_features(context, prepared);
}

void DepthViewInput::draw(const View& view, std::span<float> rgb) const {
  const double angle = view.augmented ? 2 * std::numbers::pi * Draws(view.seed, 2).uniform()
                                      : kGoldenAngle * view.index;
  const std::vector<float> xyz = turned_points(*view.tree, angle);
  std::vector<Camera> around(sides());
  for (int i = 0; i < sides(); ++i) around[i].azimuth = 360.0F * i / sides();
  // Every back end gives the same images, and batches are made on the host.
  Context host({.backend = Backend::cpu, .threads = 1});
  const int size = layout().size;
  float* next = render(host, xyz, {.views = around, .size = size}, rgb.data());
  next = render(host, xyz, {.views = {Camera{270, 90}}, .size = size}, next);
  render(host, stem_slice(xyz, slice_), {.views = {Camera{0, 0}}, .size = size}, next);
}

void DepthViewInput::add_to(Batch& batch, Engine& engine, std::span<const View> views) const {
  ImageInput::add_to(batch, engine, views);
  std::vector<float> heights;
  for (const View& view : views) {
    heights.push_back(std::log(std::max(view.tree->get<float>(kBox, {3})[2], 0.1F) / 15));
  }
  batch.tensors["height"] = {engine.upload(heights, 1)};
}

}  // namespace pith::nets
