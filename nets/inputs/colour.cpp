// Hue is measured as logarithms of ratios, which do not depend on the exposure, and apart for the
// sunlit and the shaded half of the crown, whose shares depend on the sun. See docs/features.md.
#include <pith/nets/inputs/colour.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <string_view>
#include <utility>
#include <vector>

#include <pith/datasets/features/canopy.hpp>
#include <pith/datasets/features/distribution.hpp>
#include <pith/nets/inputs/photo.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {
namespace {

using features::Distribution;
using features::Mean;
using Rgb = std::array<float, 3>;  // From 0 to 255.

constexpr float kSurfaceDepth = 1;  // In metres below the highest point of a 0.5 m cell.

/// The rows of the points that a camera above the tree sees.
std::vector<std::int32_t> surface_rows(const PointCloud& cloud) {
  const features::TreePoints tree(cloud, /*with_intensity=*/false);
  const std::vector<std::int32_t> above = features::canopy_above(tree);
  std::vector<std::int32_t> rows;
  for (std::size_t i = 0; i < tree.size(); ++i) {
    if (tree.z(above[i]) - tree.z(i) < kSurfaceDepth) rows.push_back(tree.places[i]);
  }
  return rows;
}

bool is_grey(const Rgb& colour) { return colour[0] == colour[1] && colour[1] == colour[2]; }

/// Where the cloud's coordinates lie in its crown's photo. A photo with no place, or with one in
/// another coordinate system, is taken to span the crown's box, with north up.
Georeference place_of(const Image& photo, const PointCloud& cloud) {
  const auto [low, high] = cloud.bounds();
  if (photo.georeference) {
    const auto [x, y] =
        photo.georeference->to_pixel((low[0] + high[0]) / 2, (low[1] + high[1]) / 2);
    if (x >= 0 && x <= photo.width && y >= 0 && y <= photo.height) return *photo.georeference;
  }
  constexpr double kLeastSide = 1e-9;
  return {.corner = {low[0], high[1]},
          .per_column = {std::max(high[0] - low[0], kLeastSide) / photo.width, 0},
          .per_row = {0, -std::max(high[1] - low[1], kLeastSide) / photo.height}};
}

std::vector<Rgb> colours_in_photo(const Tree& tree) {
  const std::shared_ptr<const Image> shared = shared_crown_photo(tree);
  const Image& photo = *shared;
  const Georeference place = place_of(photo, tree.cloud);
  std::vector<Rgb> colours;
  for (const std::int32_t row : surface_rows(tree.cloud)) {
    const std::array<double, 3> position = tree.cloud.position(row);
    const auto [column, line] = place.to_pixel(position[0], position[1]);
    if (!(column > -1 && column < photo.width + 1 && line > -1 && line < photo.height + 1))
      continue;
    const int x = std::min(static_cast<int>(column), photo.width - 1);
    const int y = std::min(static_cast<int>(line), photo.height - 1);
    if (!photo.mask.empty() && photo.mask[static_cast<std::size_t>(y) * photo.width + x] == 0) {
      continue;
    }
    colours.push_back({photo.at(x, y, 0), photo.at(x, y, 1), photo.at(x, y, 2)});
  }
  if (std::ranges::all_of(colours, is_grey)) {
    throw Error(ErrorCode::bad_data,
                tree.image.string() + ": the image is grey, or has no data, where the tree is");
  }
  return colours;
}

/// Empty if the points are grey or all alike, as they are where a program filled the fields in.
std::vector<Rgb> colours_of_points(const PointCloud& cloud) {
  std::array<std::vector<float>, 3> bands;
  constexpr std::array kNames = {"red", "green", "blue"};
  float largest = 0;
  for (std::size_t band = 0; band < bands.size(); ++band) {
    const Attribute* attribute = cloud.find(kNames[band]);
    if (attribute == nullptr) return {};
    bands[band] = attribute->to_floats();
    for (const float value : bands[band]) {
      if (std::isfinite(value)) largest = std::max(largest, value);
    }
  }
  if (largest == 0) return {};
  // LAS asks for 16 bits, but many files hold 8, and other formats hold fractions.
  const float scale = largest <= 1 ? 255 : largest <= 255 ? 1 : 1.0F / 257;
  std::vector<Rgb> colours;
  for (const std::int32_t row : surface_rows(cloud)) {
    const Rgb colour = {scale * bands[0][row], scale * bands[1][row], scale * bands[2][row]};
    const float sum = colour[0] + colour[1] + colour[2];
    // Black is a point that the photo did not cover.
    if (std::isfinite(sum) && sum > 0 && std::ranges::min(colour) >= 0) colours.push_back(colour);
  }
  const bool vary = std::ranges::adjacent_find(colours, std::not_equal_to()) != colours.end();
  if (!vary || std::ranges::all_of(colours, is_grey)) return {};
  return colours;
}

Features features_of(const std::vector<Rgb>& colours) {
  std::vector<float> lightness;
  lightness.reserve(colours.size());
  for (const auto& [red, green, blue] : colours) {
    lightness.push_back(std::log(1 + (red + green + blue) / 3));
  }
  const Distribution light(lightness);
  const double median = light.percentile(50);
  Features out;
  out.append("colour_lightness_p10", light.percentile(10));
  out.append("colour_lightness_p50", median);
  out.append("colour_lightness_p90", light.percentile(90));
  out.append("colour_lightness_std", light.deviation());
  for (const int band : {0, 2}) {
    std::vector<float> hues;
    Mean sunlit;
    Mean shaded;
    for (std::size_t i = 0; i < colours.size(); ++i) {
      hues.push_back(std::log((1 + colours[i][1]) / (1 + colours[i][band])));
      if (lightness[i] >= median) sunlit.add(hues.back());
      if (lightness[i] <= median) shaded.add(hues.back());
    }
    const std::string_view name = band == 0 ? "colour_green_to_red" : "colour_green_to_blue";
    out.append({name, "_sunlit"}, sunlit.value());
    out.append({name, "_shaded"}, shaded.value());
    out.append({name, "_std"}, Distribution(std::move(hues)).deviation());
  }
  return out;
}

}  // namespace

std::shared_ptr<const Image> shared_crown_photo(const Tree& tree) {
  if (tree.kept_photo && *tree.kept_photo) return *tree.kept_photo;
  auto photo = std::make_shared<const Image>(crown_photo(tree));
  if (tree.kept_photo) *tree.kept_photo = photo;
  return photo;
}

CrownColour crown_colour(const Tree& tree) {
  CrownColour colour;
  if (!tree.image.empty()) {
    try {
      return {CrownColour::Source::photo, features_of(colours_in_photo(tree))};
    } catch (const Error& error) {
      if (error.code() == ErrorCode::out_of_memory) throw;
      colour.problem = error.what();
    }
  }
  if (const std::vector<Rgb> colours = colours_of_points(tree.cloud); !colours.empty()) {
    colour.source = CrownColour::Source::points;
    colour.features = features_of(colours);
  }
  return colour;
}

}  // namespace pith::nets
