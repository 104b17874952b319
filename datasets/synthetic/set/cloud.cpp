// Gives a synthetic tree map coordinates, LAS attributes and simulated waveforms.
#include <algorithm>
#include <cmath>

#include <pith/datasets/synthetic/habit.hpp>
#include <pith/datasets/synthetic/set/synthetic_set.hpp>

namespace pith {
namespace {

using synthetic::Purpose;

constexpr std::uint32_t kSamples = 48;  // One a nanosecond.
constexpr float kEmittedWidth = 3.5F;   // At half maximum, in nanoseconds.
constexpr float kBaseline = 12;
constexpr float kCountsPerIntensity = 0.05F;

// An echo from wood has the emitted width. Foliage widens it, the more the deeper its tufts are.
std::vector<float> pulse_widths(const SyntheticTree& tree, const synthetic::Habit& habit,
                                Draws& draws) {
  constexpr float kNanosecondsPerMetre = 6.67F;  // There and back.
  const float depth = kNanosecondsPerMetre * 1.3F * habit.tuft * habit.flatness;
  std::vector<float> widths(tree.part.size());
  for (std::size_t i = 0; i < widths.size(); ++i) {
    const float stretch = tree.part[i] == TreePart::foliage ? depth * draws.uniform(0.5F, 1.8F) : 0;
    widths[i] = std::hypot(kEmittedWidth, stretch) + 0.1F * draws.bell();
  }
  return widths;
}

void add_echo(std::array<float, kSamples>& wave, float time, float height, float width) {
  const float sigma = width / 2.3548F;
  for (std::size_t s = 0; s < wave.size(); ++s) {
    const float distance = (static_cast<float>(s) - time) / sigma;
    if (std::abs(distance) < 5) wave.at(s) += height * std::exp(-0.5F * distance * distance);
  }
}

// A point's own echo is the strongest in its window, between those of the returns next to it.
void add_waveforms(PointCloud& cloud, const SyntheticTree& tree, const std::vector<float>& widths,
                   Draws& draws) {
  std::vector<std::uint16_t> samples;
  samples.reserve(cloud.size() * kSamples);
  std::vector<float> picoseconds(cloud.size());
  for (std::size_t i = 0; i < cloud.size(); ++i) {
    std::array<float, kSamples> wave{};
    const float time = 0.5F * kSamples - draws.uniform();
    const float height = kCountsPerIntensity * tree.intensity[i];
    add_echo(wave, time, height, widths[i]);
    for (const int side : {-1, 1}) {
      const int neighbour = tree.return_number[i] + side;
      if (neighbour < 1 || neighbour > tree.number_of_returns[i]) continue;
      const float gap = static_cast<float>(side) * draws.uniform(11, 18);
      add_echo(wave, time + gap, height * draws.uniform(0.3F, 0.8F), widths[i]);
    }
    for (const float level : wave) {
      samples.push_back(static_cast<std::uint16_t>(kBaseline + level + 1.5F * draws.bell()));
    }
    picoseconds[i] = 1000 * time;
  }
  cloud.set_waveforms({.sample_count = kSamples}, samples);
  cloud.set({"return_point_wave_location", picoseconds});
}

}  // namespace

PointCloud synthetic_cloud(const SyntheticTreeOptions& options, const std::array<double, 3>& foot,
                           bool waveforms) {
  const SyntheticTree tree = synthetic_tree(options);
  std::vector<double> xyz(tree.points.size());
  for (std::size_t i = 0; i < xyz.size(); ++i) {
    xyz[i] = foot.at(i % 3) + (tree.points[i] - tree.foot.at(i % 3));
  }
  PointCloud cloud = PointCloud::from_coordinates(xyz);
  cloud.set(
      {"intensity", std::vector<std::uint16_t>(tree.intensity.begin(), tree.intensity.end())});
  cloud.set({"return_number", tree.return_number});
  cloud.set({"number_of_returns", tree.number_of_returns});
  if (options.three_channels) cloud.set({"scanner_channel", tree.channel});
  if (!options.three_channels && !waveforms) return cloud;

  Draws draws = draws_for(Purpose::waveforms, options.species, options.seed);
  const std::vector<float> widths =
      pulse_widths(tree, synthetic::draw_habit(options.species, options.seed), draws);
  cloud.set({"pulse_width", widths});
  if (waveforms) add_waveforms(cloud, tree, widths, draws);
  return cloud;
}

}  // namespace pith
