#include <pith/datasets/features/echoes.hpp>

#include <algorithm>
#include <cmath>
#include <optional>

#include <pith/datasets/features/distribution.hpp>

namespace pith::features {
namespace {

/// How many samples from the peak, in the direction `step`, the waveform stays above `level`.
/// Empty if it runs into a stronger echo first.
std::optional<double> reach(const std::vector<float>& samples, std::ptrdiff_t peak, int step,
                            double level) {
  std::ptrdiff_t i = peak;
  for (; i + step >= 0 && i + step < std::ssize(samples); i += step) {
    const double next = samples[i + step];
    if (next > samples[peak]) return std::nullopt;
    if (next < level) return step * (i - peak) + (samples[i] - level) / (samples[i] - next);
  }
  return static_cast<double>(step * (i - peak));
}

/// The local maximum that is reached by climbing from a place, given in samples. The highest sample
/// if the place is not inside the waveform: files that do not know it store 0.
std::ptrdiff_t peak_near(const std::vector<float>& samples, double place) {
  const std::ptrdiff_t last = std::ssize(samples) - 1;
  if (!(place > 0 && place <= static_cast<double>(last))) {
    return std::ranges::max_element(samples) - samples.begin();
  }
  for (std::ptrdiff_t peak = std::lround(place);;) {
    const std::ptrdiff_t before = std::max<std::ptrdiff_t>(peak - 1, 0);
    const std::ptrdiff_t after = std::min(peak + 1, last);
    const std::ptrdiff_t higher = samples[after] > samples[before] ? after : before;
    if (!(samples[higher] > samples[peak])) return peak;
    peak = higher;
  }
}

}  // namespace

Echoes::Echoes(const TreePoints& tree) {
  if (!tree.cloud->has_waveforms()) return;
  const Attribute* locations = tree.cloud->find("return_point_wave_location");
  for (const std::int32_t place : tree.places) {
    const std::vector<float> samples = tree.cloud->waveform(place);
    if (samples.empty()) continue;
    const double spacing_ps = tree.cloud->waveform_descriptor(place)->spacing_ps;
    const std::ptrdiff_t peak =
        peak_near(samples, locations != nullptr ? locations->value(place) / spacing_ps : 0);
    const double floor = Distribution(samples).percentile(10);
    const double rise = samples[peak] - floor;
    if (!(rise > 0)) continue;

    const double nanoseconds = spacing_ps / 1000;
    // An echo is taken to be symmetric where a stronger one hides one of its sides.
    const auto add_width = [&](double share, std::vector<float>& widths) {
      const std::optional<double> before = reach(samples, peak, -1, floor + share * rise);
      const std::optional<double> after = reach(samples, peak, 1, floor + share * rise);
      if (!before && !after) return;
      const double both = before && after ? *before + *after : 2 * (before ? *before : *after);
      widths.push_back(static_cast<float>(nanoseconds * both));
    };
    add_width(0.5, half_widths);
    add_width(0.1, base_widths);
    double area = 0;
    for (const float sample : samples) area += std::max(sample - floor, 0.0);
    const double highest = std::ranges::max(samples) - floor;
    equivalent_widths.push_back(static_cast<float>(nanoseconds * area / highest));
  }
}

std::vector<float> pulse_widths(const TreePoints& tree) {
  for (const char* name : {"pulse_width", "echo_width"}) {
    std::vector<float> widths = tree.measured(tree.cloud->find(name));
    if (!widths.empty()) return widths;
  }
  return Echoes(tree).half_widths;
}

}  // namespace pith::features
