// pith's own set: the crown's form, how far light enters it, and how bright it is where. Sizes are
// logarithms, so that a linear model can form their ratios.
#include <algorithm>
#include <cmath>
#include <numbers>
#include <string>
#include <string_view>
#include <utility>

#include <pith/datasets/features/canopy.hpp>
#include <pith/datasets/features/crown_frame.hpp>
#include <pith/datasets/features/sets.hpp>

namespace pith::features {
namespace {

double log_size(double metres) { return std::log(0.1 + metres); }

/// The centre, and the root-mean-square distance from it, of the points down to a depth.
struct Cap {
  Cap(const CrownFrame& crown, double depth) {
    Mean squares;
    const auto first = std::ranges::partition_point(
        crown.places, [&](const CrownFrame::Place& place) { return place.depth >= depth; });
    for (std::size_t i = first - crown.places.begin(); i < crown.tree.size(); ++i) {
      x.add(crown.tree.x(i));
      y.add(crown.tree.y(i));
      squares.add(std::pow(crown.tree.x(i), 2) + std::pow(crown.tree.y(i), 2));
    }
    radius =
        std::sqrt(std::max(squares.value() - x.value() * x.value() - y.value() * y.value(), 0.0));
  }

  Mean x;
  Mean y;
  double radius;
};

void add_form(const CrownFrame& crown, Features& out) {
  const double widest = std::ranges::max(crown.radii);
  out.append("log_height", log_size(crown.tree.top() - crown.tree.z(0)));
  out.append("log_length", log_size(crown.length));
  out.append("log_radius", log_size(widest));
  out.append("log_slenderness", log_size(crown.length) - log_size(widest));
  for (int k = 0; k < CrownFrame::kLayers; ++k) {
    out.append({"profile_", std::to_string(k)}, ratio(crown.radii[k], widest));
  }
  for (const int centimetres : {50, 100, 200, 300, 400, 600}) {
    out.append({"log_tip_radius_", std::to_string(centimetres)},
               log_size(Cap(crown, centimetres / 100.0).radius));
  }
  const Cap tip(crown, 1);
  const Cap all(crown, INFINITY);
  out.append("log_tip_offset",
             log_size(std::hypot(tip.x.value() - all.x.value(), tip.y.value() - all.y.value())));
}

/// How much the outer radius jumps between cells of 0.5 m by 30 degrees, above the lowest third.
void add_raggedness(const CrownFrame& crown, Features& out) {
  constexpr int kSectors = 12;
  const int rings = std::max(3, static_cast<int>(crown.length * 4 / 3));
  std::vector<std::array<float, kSectors>> outline(rings);
  for (const CrownFrame::Place& place : crown.places) {
    const auto ring = static_cast<int>(2 * place.depth);
    if (ring >= rings) continue;
    const int sector =
        bin_of(std::atan2(place.out_y, place.out_x), -std::numbers::pi, std::numbers::pi, kSectors);
    outline[ring][sector] = std::max(outline[ring][sector], place.radius);
  }
  Mean radius;
  Mean downward;
  Mean around;
  for (int ring = 0; ring < rings; ++ring) {
    for (int sector = 0; sector < kSectors; ++sector) {
      const float here = outline[ring][sector];
      radius.add(here);
      around.add(std::abs(here - outline[ring][(sector + 1) % kSectors]));
      if (ring > 0) downward.add(std::abs(here - outline[ring - 1][sector]));
    }
  }
  out.append("tier_step", downward.value());
  out.append("ragged_downward", ratio(downward.value(), radius.value()));
  out.append("ragged_around", ratio(around.value(), radius.value()));
}

/// Each third's values, or all of them for a third with under five.
std::vector<Distribution> by_zone(const CrownFrame& crown, const std::vector<float>& values) {
  std::array<std::vector<float>, CrownFrame::kZones.size()> parts;
  for (std::vector<float>& part : parts) part.reserve(values.size());
  for (std::size_t i = 0; i < values.size(); ++i) parts[crown.places[i].zone].push_back(values[i]);
  std::vector<Distribution> zones;
  zones.reserve(parts.size());
  for (std::vector<float>& part : parts) {
    if (part.size() < 5) part = values;
    zones.emplace_back(std::move(part));
  }
  return zones;
}

/// How deep in the crown each point lies.
struct Interior {
  explicit Interior(const CrownFrame& crown) : cover(crown.tree.size()), outwardness(cover.size()) {
    const std::vector<std::int32_t> above = canopy_above(crown.tree);
    for (std::size_t i = 0; i < above.size(); ++i) {
      cover[i] = crown.tree.z(above[i]) - crown.tree.z(i);
      outwardness[i] = ratio(crown.places[i].radius, crown.radii[crown.places[i].layer]);
    }
  }

  std::vector<float> cover;
  std::vector<float> outwardness;
};

void add_openness(const CrownFrame& crown, const Interior& interior, Features& out) {
  for (const int centimetres : {25, 50, 100, 200, 400}) {
    const auto near_surface = std::ranges::count_if(
        interior.cover, [&](float cover) { return 100 * cover < centimetres; });
    out.append({"surface_share_", std::to_string(centimetres)},
               ratio(near_surface, interior.cover.size()));
  }
  const std::vector<Distribution> zones = by_zone(crown, interior.outwardness);
  for (std::size_t zone = 0; zone < zones.size(); ++zone) {
    for (const int percent : {10, 25, 50}) {
      out.append({"hollowness_p", std::to_string(percent), "_", CrownFrame::kZones[zone]},
                 zones[zone].percentile(percent));
    }
  }
}

void add_brightness(const CrownFrame& crown, const Interior& interior,
                    const std::vector<float>& brightness, Features& out) {
  const Distribution all(brightness);
  for (const int percent : {10, 50, 90, 99}) {
    out.append({"brightness_p", std::to_string(percent)}, all.percentile(percent));
  }
  out.append("brightness_std", all.deviation());
  out.append("brightness_skewness", all.skewness());
  Mean surface;
  for (std::size_t i = 0; i < brightness.size(); ++i) {
    if (interior.cover[i] < 0.5F) surface.add(brightness[i]);
  }
  out.append("brightness_gain_surface", surface.value() - all.mean());
  out.append("brightness_outward", correlation(brightness, interior.outwardness));
  const std::vector<Distribution> zones = by_zone(crown, brightness);
  for (std::size_t zone = 0; zone < zones.size(); ++zone) {
    const std::string_view name = CrownFrame::kZones[zone];
    out.append({"brightness_gain_", name}, zones[zone].mean() - all.mean());
    out.append({"brightness_std_", name}, zones[zone].deviation());
  }
}

}  // namespace

void add_crown(Context& context, const TreePoints& tree, Features& out) {
  const CrownFrame crown(context, tree);
  const Interior interior(crown);
  // A logarithm, for which a scanner's gain is a mere shift, but one that takes 0 and below.
  std::vector<float> brightness = crown.tree.intensity;
  for (float& value : brightness) value = std::asinh(value);

  add_form(crown, out);
  add_raggedness(crown, out);
  add_openness(crown, interior, out);
  if (!brightness.empty()) add_brightness(crown, interior, brightness, out);
  add_crown_texture(crown, brightness, out);
}

}  // namespace pith::features
