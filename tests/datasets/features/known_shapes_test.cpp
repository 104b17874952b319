// Each expected value is worked out from the shape's geometry.
#include <cmath>
#include <numbers>
#include <vector>

#include <gtest/gtest.h>

#include <pith/datasets/core/draws.hpp>
#include <pith/datasets/features/principal_axes.hpp>
#include <pith/tests/datasets/features/measured.hpp>

namespace pith {
namespace {

using std::numbers::pi;
using test::Measured;
using Expected = std::map<std::string, double>;

void expect(const Measured& measured, const Expected& expected, double tolerance = 1e-4) {
  for (const auto& [name, value] : expected) {
    EXPECT_NEAR(measured[name], value, tolerance * std::max(1.0, std::abs(value))) << name;
  }
}

/// Gives the points the intensity 10 + 10 z, and then puts them on a hill.
PointCloud cloud_of(std::vector<double> xyz) {
  std::vector<float> intensity;
  for (std::size_t i = 2; i < xyz.size(); i += 3) {
    intensity.push_back(10 + 10 * xyz[i]);
    xyz[i] += 700;
  }
  PointCloud cloud = PointCloud::from_coordinates(xyz);
  cloud.set({"intensity", intensity});
  return cloud;
}

PointCloud lattice(int nx, int ny, int nz, double step = 1) {
  std::vector<double> xyz;
  for (int i = 0; i < nx * ny * nz; ++i) {
    for (const int place : {i % nx, i / nx % ny, i / nx / ny}) xyz.push_back(step * place);
  }
  return cloud_of(xyz);
}

// The box is 4 by 3 by 9 m, with 20 points on each of 10 levels.
const double kLevelDeviation = std::sqrt(99.0 / 12);
const double kLevelKurtosis = -6.0 * 101 / (5 * 99);

TEST(GeFeatures, MeasureABox) {
  const Measured box(lattice(5, 4, 10), FeatureSet::ge);
  const double diameter = std::sqrt(48 / pi);
  expect(box, {{"height", 9},
               {"crown_base_height", 0},
               {"crown_length", 9},
               {"crown_area", 12},
               {"crown_perimeter", 14},
               {"crown_volume", 108},
               {"crown_surface", 150},
               {"max_crown_diameter", 5},
               {"cross_crown_diameter", 4.8},
               {"equivalent_crown_diameter", diameter},
               {"crown_length_to_height", 1},
               {"crown_length_to_diameter", 9 / diameter},
               {"crown_fullness", 1},
               {"surface_to_volume", 150.0 / 108},
               {"height_mean", 4.5},
               {"height_std", kLevelDeviation},
               {"height_skewness", 0},
               {"height_kurtosis", kLevelKurtosis},
               {"point_density", 200.0 / 108},
               {"points_per_area", 200.0 / 12}});
  for (int i = 0; i < 10; ++i) expect(box, {{"layer_share_" + std::to_string(i), 0.1}});
  for (int i = 1; i < 10; ++i) expect(box, {{"height_p" + std::to_string(10 * i), 0.9 * i}});
}

TEST(GeFeatures, FindTheCrownAboveABareStem) {
  std::vector<double> xyz = {0, 0, 0};
  for (int i = 0; i < 60; ++i) xyz.insert(xyz.end(), {0.1 * i, 0.1 * (i % 7), i < 30 ? 6.05 : 10});
  expect(Measured(cloud_of(xyz), FeatureSet::ge), {{"crown_base_height", 6}, {"crown_length", 4}});
}

/// Of the box's levels the lowest two are last returns, the next a middle one, then three firsts.
void add_returns(PointCloud& box) {
  std::vector<std::uint8_t> numbers;
  std::vector<std::uint8_t> counts;
  for (std::size_t level = 0; level < 10; ++level) {
    numbers.insert(numbers.end(), 20, level < 2 ? 3 : level < 3 ? 2 : 1);
    counts.insert(counts.end(), 20, level < 6 ? 3 : 1);
  }
  box.set({"return_number", numbers});
  box.set({"number_of_returns", counts});
}

TEST(CiFeatures, MeasureARamp) {
  PointCloud box = lattice(5, 4, 10);
  add_returns(box);
  expect(Measured(box, FeatureSet::ci), {{"intensity_min", 10},
                                         {"intensity_max", 100},
                                         {"intensity_mean", 55},
                                         {"intensity_std", 10 * kLevelDeviation},
                                         {"intensity_skewness", 0},
                                         {"intensity_kurtosis", kLevelKurtosis},
                                         {"intensity_variation", 10 * kLevelDeviation / 55},
                                         {"intensity_p10", 19},
                                         {"intensity_p90", 91},
                                         {"intensity_single", 85},
                                         {"intensity_first", 50}});
}

TEST(MmtscnetFeatures, MeasureABox) {
  const double vx = 2;  // The variance of n levels is (n² - 1) / 12.
  const double vy = 1.25;
  const double vz = 8.25;
  expect(Measured(lattice(5, 4, 10), FeatureSet::mmtscnet),
         {{"height_p25", 2},
          {"height_p75", 7},
          {"height_variation", kLevelDeviation / 4.5},
          {"height_gini", 11.0 / 30},
          {"height_entropy", std::log(10)},
          {"leaf_area_index", (10 * std::log(10) + 90 * std::log(1e10)) / 9},
          {"canopy_width_x", 4},
          {"canopy_width_y", 3},
          {"canopy_ellipticity", 4.0 / 3},
          {"canopy_closure", 200.0 / 12},
          {"canopy_cover_fraction", 1},
          {"crown_shape_index", 9.0 / 4},
          {"hull_compactness", 1},
          {"crown_asymmetry", 0},
          {"eigenvalue_ratio_12", vz / vx},
          {"eigenvalue_ratio_23", vx / vy},
          {"linearity", (vz - vx) / vz},
          {"planarity", (vx - vy) / vz},
          {"sphericity", vy / vz},
          {"mean_neighbour_distance", 1},
          {"surface_roughness", 0},
          {"clustering_degree", 0},
          {"intensity_contrast", 0.9}});
}

TEST(MmtscnetFeatures, MeasurePairsOnARod) {
  std::vector<double> xyz;  // 0.2 m within a pair, and 0.8 m to the next.
  for (int i = 0; i < 500; ++i) xyz.insert(xyz.end(), {0, 0, 1.0 * i, 0, 0, i + 0.2});
  expect(Measured(cloud_of(xyz), FeatureSet::mmtscnet),
         {{"mean_neighbour_distance", 0.2},
          {"fractal_dimension", 0.5},
          {"clustering_degree", 2 / (pi / 6)},
          {"local_density_variation", 0},
          {"crown_volume", 0}},
         1e-3);
}

TEST(MmtscnetFeatures, MeasureASlopingSheet) {
  std::vector<double> xyz;
  for (int i = 0; i < 144; ++i) {
    const int row = i / 12;
    xyz.insert(xyz.end(), {0.08 * row, 0.1 * (i % 12), 0.06 * row});
  }
  expect(Measured(cloud_of(xyz), FeatureSet::mmtscnet),
         {{"leaf_inclination", std::atan(0.75)}, {"leaf_curvature", 0}, {"crown_area", 0.88 * 1.1}},
         1e-3);
}

TEST(MmtscnetFeatures, MeasureFourBranchesOnADiamond) {
  std::vector<double> xyz;
  for (int i = 0; i <= 40; ++i) {
    const double z = 0.025 * i;
    xyz.insert(xyz.end(), {-4, 0, z, 4, 0, z, 0, -2, z, 0, 2, z});
  }
  expect(Measured(cloud_of(xyz), FeatureSet::mmtscnet),
         {{"branch_density", 164.0 / 16}, {"crown_asymmetry", 1.0 / 8}, {"hull_compactness", 0.5}});
}

TEST(MmtscnetFeatures, MeasureGaussianEchoes) {
  PointCloud box = lattice(2, 2, 2);
  const double sigma = 3;  // In nanoseconds, and a sample is half of one.
  std::vector<std::uint16_t> samples;
  for (std::size_t i = 0; i < 120 * box.size(); ++i) {
    const double t = 0.5 * (static_cast<double>(i % 120) - 50);
    samples.push_back(std::lround(200 + 30000 * std::exp(-t * t / (2 * sigma * sigma))));
  }
  box.set_waveforms({.sample_count = 120, .spacing_ps = 500}, samples);
  expect(Measured(box, FeatureSet::mmtscnet),
         {{"fwhm", 2 * sigma * std::sqrt(2 * std::log(2))},
          {"echo_width", 2 * sigma * std::sqrt(2 * std::log(10))},
          {"mean_pulse_width", sigma * std::sqrt(2 * pi)}},
         3e-3);
}

// The stronger echo is so near that the waveform never falls to a tenth of the weaker between them.
TEST(MmtscnetFeatures, MeasureAPointsOwnEchoBesideAStrongerOne) {
  PointCloud box = lattice(2, 2, 2);
  std::vector<std::uint16_t> samples;
  for (std::size_t i = 0; i < 200 * box.size(); ++i) {
    const double t = 0.5 * (static_cast<double>(i % 200) - 50);
    const double stronger = 40000 * std::exp(-(t - 9) * (t - 9) / 2);
    samples.push_back(std::lround(200 + 10000 * std::exp(-t * t / 18) + stronger));
  }
  box.set_waveforms({.sample_count = 200, .spacing_ps = 500}, samples);
  box.set({"return_point_wave_location", std::vector<float>(box.size(), 24'000)});
  expect(
      Measured(box, FeatureSet::mmtscnet),
      {{"fwhm", 6 * std::sqrt(2 * std::log(2))}, {"echo_width", 6 * std::sqrt(2 * std::log(10))}},
      3e-3);
}

TEST(MultispectralFeatures, MeasureABox) {
  PointCloud box = lattice(5, 4, 10);
  add_returns(box);
  std::vector<float> widths(box.size(), 4);
  std::fill_n(widths.begin(), 50, 6);
  box.set({"Pulse width", widths});
  expect(Measured(box, FeatureSet::multispectral), {{"c0_intensity_mean", 55},
                                                    {"c0_geometric_height_p0", 0},
                                                    {"c0_geometric_height_p100", 9},
                                                    {"c0_geometric_layer_share_3", 0.1},
                                                    {"c0_geometric_single_share", 0.4},
                                                    {"c0_geometric_first_share", 0.3},
                                                    {"c0_geometric_middle_share", 0.1},
                                                    {"c0_radiometric_intensity_share_0", 0.1},
                                                    {"c0_radiometric_intensity_share_5", 0},
                                                    {"c0_radiometric_intensity_single", 85},
                                                    {"c0_radiometric_pulse_width_share_0", 0.75},
                                                    {"c0_radiometric_pulse_width_share_9", 0.25}});
}

TEST(MultispectralFeatures, RecoverAParaboloid) {
  std::vector<double> xyz;
  for (int i = -6; i <= 6; ++i) {
    for (int j = -6; j <= 6; ++j) {
      const double z = 20 - std::pow(0.5 * i / 2, 2) - std::pow(0.5 * j / 0.8, 2);
      xyz.insert(xyz.end(), {0.5 * i, 0.5 * j, z, 0.5 * i, 0.5 * j, z / 2});
    }
  }
  expect(Measured(cloud_of(xyz), FeatureSet::multispectral),
         {{"c0_geometric_paraboloid_a", 2}, {"c0_geometric_paraboloid_b", 0.8}});
}

TEST(MultispectralFeatures, CountARodAsLinear) {
  expect(Measured(lattice(1, 1, 100, 0.03), FeatureSet::multispectral),
         {{"c0_bow_r020_linearity_13of14", 1},
          {"c0_bow_r160_linearity_0of2", 0},
          {"c0_bow_r057_planarity_0of6", 1},
          {"c0_bow_r057_sphericity_0of8", 1},
          {"c0_bow_r040_omnivariance_0of4", 1},
          {"c0_bow_r080_anisotropy_2of3", 1},
          {"c0_bow_r080_eigenentropy_0of12", 1},
          {"c0_bow_r113_eigenvalue_sum_0of2", 1},  // A rod's is at most r² / 3.
          {"c0_bow_r028_change_of_curvature_0of10", 1}});
}

TEST(DstcnFeatures, TellARodFromACubeBelowIt) {
  std::vector<double> xyz;
  for (int i = 0; i < 8; ++i)
    xyz.insert(xyz.end(), {0.1 * (i & 1), 0.05 * (i & 2), 0.025 * (i & 4)});
  for (int i = 0; i < 12; ++i) xyz.insert(xyz.end(), {0, 0, 9 - 0.01 * i});
  const Measured tree(cloud_of(xyz), {.sets = {FeatureSet::dstcn}, .slices = 3, .bins = 4});
  expect(tree, {{"slice0_da1_0", 0.4},
                {"slice0_da2_0", 0.4},
                {"slice0_da3_3", 0.4},
                {"slice0_density_0", 0.4},
                {"slice0_intensity_0", 0.4},
                {"slice1_da1_0", 0},
                {"slice2_da1_3", 0.6},
                {"slice2_da2_3", 0.6},
                {"slice2_da3_0", 0.6},
                {"slice2_density_3", 0.6},
                {"slice2_intensity_3", 0.6},
                {"height_sequence_0", 0.05},
                {"height_sequence_1", 4.5},
                {"height_sequence_2", 8.945},
                {"intensity_sequence_0", 10.5},
                {"intensity_sequence_1", 0},
                {"intensity_sequence_2", 99.45}});
}

/// The surface of a cone 9 m deep, whose radius is half its depth, with each depth as likely.
std::vector<double> cone() {
  Draws draws(1, 0);
  std::vector<double> xyz;
  for (int i = 0; i < 30000; ++i) {
    const double depth = 9.0 * i / 30000;
    const double turn = 2 * pi * draws.uniform();
    xyz.insert(xyz.end(), {depth / 2 * std::cos(turn), depth / 2 * std::sin(turn), 9 - depth});
  }
  return xyz;
}

TEST(CrownFeatures, MeasureAConeUnderAStrayPoint) {
  std::vector<double> xyz = cone();
  xyz.insert(xyz.end(), {0, 0, 30});
  // On the surface a neighbour lies at any bearing b from the slope, whose direction is
  // (outward, up) = (1, -2) / sqrt(5); and the mean of cos² b is a half.
  expect(Measured(cloud_of(xyz), FeatureSet::crown),
         {{"log_height", std::log(9.1)},
          {"log_length", std::log(0.1 + 0.98 * 9)},
          {"log_radius", std::log(0.1 + 4.45)},
          {"log_slenderness", std::log(8.92 / 4.55)},
          {"profile_4", 0.49 * 8.82 / 8.9},
          {"profile_9", 1},
          {"log_tip_radius_400", std::log(0.1 + 2 / std::sqrt(3))},
          {"tier_step", 0.25},
          {"ragged_downward", 0.25 / 1.5},
          {"ragged_around", 0},
          {"surface_share_400", 1},
          {"hollowness_p50_middle", 0.92},
          {"upright_k16_middle", 0.4},
          {"radial_k16_middle", 0.1 - (0.1 + 0.5) / 2},
          {"upsweep_k16_middle", -0.2},
          {"verticality_k64_middle", 1 - 1 / std::sqrt(5)},
          {"sphericity_k16_middle", 0},
          {"clumping_k64_middle", std::log(2) - 0.03},  // In a plane, less the added centimetre.
          {"brightness_p50", std::asinh(55)},
          {"brightness_alike_k4", 1}},
         0.03);
}

TEST(CrownFeatures, MeasureARod) {
  const PointCloud rod = lattice(1, 1, 1000, 0.01);
  const auto mean_log = [](double a, double b) {  // Of ln 2x, which asinh x nears, from a to b.
    return (b * std::log(2 * b) - a * std::log(2 * a)) / (b - a) - 1;
  };
  expect(Measured(rod, FeatureSet::crown),
         {{"log_tip_offset", std::log(0.1)},
          {"surface_share_25", 0.025},
          {"surface_share_200", 0.2},
          {"upright_k4_upper", 1},
          {"linearity_k16_lower", 1},
          {"log_spacing_k16", std::log(0.09)},
          {"brightness_gain_surface", mean_log(105, 110) - mean_log(10, 110)},
          {"brightness_gain_upper", mean_log(77.4, 110) - mean_log(10, 110)}},
         0.005);
}

TEST(PrincipalAxes, AreThoseOfATiltedCross) {
  const PrincipalAxes cross(std::vector<float>{7, 9, -5, -7, -3, 4, 5, -2}, 2);
  const std::vector<double> axes = {0.6, 0.8, 0.8, -0.6};
  for (int i = 0; i < 4; ++i) EXPECT_NEAR(cross.axes[i], axes[i], 1e-12);
  EXPECT_EQ(cross.mean, (std::vector<double>{1, 1}));
  EXPECT_NEAR(cross.variances[0], 50, 1e-9);
  EXPECT_NEAR(cross.variances[1], 12.5, 1e-9);
}

}  // namespace
}  // namespace pith
