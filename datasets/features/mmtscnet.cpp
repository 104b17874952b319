// Tables 4 and 5 of the MMTSCNet paper.
#include <cmath>
#include <numbers>

#include <pith/datasets/features/echoes.hpp>
#include <pith/datasets/features/principal_axes.hpp>
#include <pith/datasets/features/sets.hpp>

namespace pith::features {
namespace {

using std::numbers::pi;

constexpr float kClusterRadius = 0.5F;
constexpr double kBranchLinearity = 0.7;

void add_height_indices(const TreePoints& tree, Features& out) {
  const Distribution heights(tree.axis(2));
  out.add("height_p25", heights.percentile(25));
  out.add("height_p75", heights.percentile(75));
  out.add("height_variation", ratio(heights.deviation(), heights.mean()));
  out.add("height_gini", heights.gini());
  double entropy = 0;
  for (const double share : heights.shares(0, tree.top(), 10)) {
    if (share > 0) entropy -= share * std::log(share);
  }
  out.add("height_entropy", entropy);
  double gaps = 0;
  for (const double share : heights.shares(0, tree.top(), 100)) {
    gaps -= std::log(std::max(share, 1e-10));
  }
  out.add("leaf_area_index", ratio(gaps, tree.top()));
}

void add_outline(const TreePoints& tree, const Hull& hull, Features& out) {
  const double width_x = std::ranges::max(tree.axis(0));
  const double width_y = std::ranges::max(tree.axis(1));
  const double plan = width_x * width_y;
  out.add("canopy_width_x", width_x);
  out.add("canopy_width_y", width_y);
  out.add("canopy_ellipticity", ratio(width_x, width_y));
  out.add("canopy_closure", ratio(tree.size(), plan));
  out.add("canopy_cover_fraction", ratio(hull.area, plan));
  out.add("crown_shape_index", ratio(tree.top(), std::max(width_x, width_y)));
  out.add("hull_compactness", ratio(hull.volume, plan * tree.top()));

  Mean x;
  Mean y;
  for (const auto& corner : hull.outline) {
    x.add(corner[0]);
    y.add(corner[1]);
  }
  std::vector<float> spokes;
  spokes.reserve(hull.outline.size());
  for (const auto& corner : hull.outline) {
    spokes.push_back(static_cast<float>(std::hypot(corner[0] - x.value(), corner[1] - y.value())));
  }
  out.add("crown_asymmetry", ratio(Distribution(spokes).deviation(), hull.diameter));
}

void add_principal_axes(const TreePoints& tree, Features& out) {
  std::vector<double> l = PrincipalAxes(tree.xyz, 3).variances;
  // What rounding leaves of a flat cloud's thickness would make a huge ratio.
  for (double& variance : l) variance = variance > 1e-10 * l[0] ? variance : 0;
  out.add("eigenvalue_ratio_12", ratio(l[0], l[1]));
  out.add("eigenvalue_ratio_23", ratio(l[1], l[2]));
  out.add("linearity", ratio(l[0] - l[1], l[0]));
  out.add("planarity", ratio(l[1] - l[2], l[0]));
  out.add("sphericity", ratio(l[2], l[0]));
}

void add_spacing(Context& context, const TreePoints& tree, Features& out) {
  const Neighbours near = tree.nearest(context, 3);
  std::vector<float> first(tree.size());
  Mean second;
  for (std::size_t i = 0; i < tree.size(); ++i) {
    first[i] = tree.distance(i, near.of(i, 1));
    second.add(tree.distance(i, near.of(i, 2)));
  }
  const Distribution spacing(std::move(first));
  const double growth = ratio(second.value(), spacing.mean());
  out.add("mean_neighbour_distance", spacing.mean());
  out.add("surface_roughness", spacing.deviation());
  out.add("fractal_dimension", growth > 1.001 ? std::numbers::ln2 / std::log(growth) : 0);

  const std::vector<float> counts = tree.describe(
      context, {.descriptors = {Descriptor::neighbour_count}, .radii = {kClusterRadius}});
  Mean crowding;
  for (const float count : counts) {
    if (count > 1) crowding.add(count);
  }
  out.add("clustering_degree", crowding.value() / (4 * pi / 3 * std::pow(kClusterRadius, 3)));
  out.add("local_density_variation", Distribution(counts).deviation());
}

void add_foliage(Context& context, const TreePoints& tree, const Hull& hull, Features& out) {
  const std::vector<float> shapes = tree.describe(
      context, {.descriptors = {Descriptor::verticality, Descriptor::change_of_curvature,
                                Descriptor::linearity},
                .neighbourhood = Neighbourhood::nearest});
  Mean inclination;
  Mean curvature;
  double on_branches = 0;
  for (std::size_t i = 0; i < shapes.size(); i += 3) {
    inclination.add(std::acos(std::clamp(1.0 - shapes[i], 0.0, 1.0)));
    curvature.add(shapes[i + 1]);
    if (shapes[i + 2] > kBranchLinearity) ++on_branches;
  }
  out.add("leaf_inclination", inclination.value());
  out.add("leaf_curvature", curvature.value());
  out.add("branch_density", ratio(on_branches, hull.volume));
}

void add_radiometry(const TreePoints& tree, Features& out) {
  if (!tree.intensity.empty()) {
    const Distribution intensity(tree.intensity);
    const double most = intensity.percentile(100);
    add_moments("intensity", intensity, out);
    out.add("intensity_contrast", ratio(most - intensity.percentile(0), most));
  }
  const Echoes echoes(tree);
  if (echoes.base_widths.empty()) {
    return out.leave_out("mean_pulse_width, fwhm and echo_width", "waveform samples");
  }
  out.add("mean_pulse_width", Distribution(echoes.equivalent_widths).mean());
  out.add("fwhm", Distribution(echoes.half_widths).mean());
  out.add("echo_width", Distribution(echoes.base_widths).mean());
}

}  // namespace

void add_mmtscnet(Context& context, const TreePoints& tree, Features& out) {
  const Hull hull(tree.xyz);
  add_crown_geometry(tree, hull, out);
  add_height_distribution(tree, hull, out);
  add_height_indices(tree, out);
  add_outline(tree, hull, out);
  add_principal_axes(tree, out);
  add_spacing(context, tree, out);
  add_foliage(context, tree, hull, out);
  add_radiometry(tree, out);
}

}  // namespace pith::features
