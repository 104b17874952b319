#include <pith/nets/tree_summary.hpp>

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

namespace pith::nets {
namespace {

enum Number : std::uint8_t { kHeight, kWidth, kIntensity, kNeighbours };

constexpr std::array kNames = {"height", "width", "median intensity", "typical neighbour count"};

float median_intensity(const PointCloud& tree) {
  const Attribute* intensity = tree.find("intensity");
  if (intensity == nullptr) return 0;
  std::vector<float> values = intensity->to_floats();
  std::erase_if(values, [](float value) { return !std::isfinite(value); });
  if (values.empty()) return 0;
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::ranges::nth_element(values, middle);
  return *middle;
}

// The geometric mean over a few evenly spread points. A dense tree is thinned to bound the cost.
float typical_neighbour_count(const PointCloud& tree) {
  constexpr std::size_t kProbes = 32;
  constexpr std::size_t kMostPoints = 8192;
  const std::size_t stride = tree.size() / kMostPoints + 1;
  const float* const xyz = tree.points.data();
  std::array<std::vector<float>, 3> axes;
  for (std::size_t axis = 0; axis < 3; ++axis) {
    axes[axis].resize((tree.size() + stride - 1) / stride);
    for (std::size_t i = 0; i < axes[axis].size(); ++i) axes[axis][i] = xyz[3 * i * stride + axis];
  }
  const float* const x = axes[0].data();
  const float* const y = axes[1].data();
  const float* const z = axes[2].data();
  const auto size = static_cast<int>(axes[0].size());
  double log_sum = 0;
  int probes = 0;
  for (std::size_t probe = 0; probe < kProbes && !tree.empty(); ++probe) {
    const std::size_t centre = (2 * probe + 1) * tree.size() / (2 * kProbes) / stride;
    int count = 0;
    for (int i = 0; i < size; ++i) {
      const float dx = x[i] - x[centre];
      const float dy = y[i] - y[centre];
      const float dz = z[i] - z[centre];
      count += dx * dx + dy * dy + dz * dz < 1 ? 1 : 0;
    }
    if (count == 0) continue;  // The probe is not finite.
    log_sum += std::log(1.0 + static_cast<double>((count - 1) * stride));
    ++probes;
  }
  return probes == 0 ? 0 : static_cast<float>(std::exp(log_sum / probes));
}

const char* likely_cause(Number number, bool is_high, std::span<const float> summary,
                         std::span<const float> ranges) {
  const auto is_above_all = [&](Number other) { return summary[other] > ranges[2 * other + 1]; };
  if (number == kIntensity) return "it may be from another scanner, or scaled to other bits";
  if (number == kNeighbours) {
    return is_high ? "it may be from a denser kind of scan"
                   : "it may be from a sparser kind of scan, or in feet (`units`)";
  }
  if (!is_high) return "it may be a sapling or a fragment, or lie on its side (`up`)";
  if (is_above_all(kHeight) && is_above_all(kWidth)) {
    return "it may be in feet or another unit (`units`)";
  }
  return number == kHeight ? "it may have stray points above or below, or be in feet (`units`)"
                           : "it may hold several trees, or stray points";
}

}  // namespace

TreeSummary summarise_tree(const PointCloud& tree) {
  const auto [x, y, height] = tree.extent();
  return {height, std::max(x, y), median_intensity(tree), typical_neighbour_count(tree)};
}

void extend_ranges(std::vector<float>& ranges, std::span<const float> summary) {
  for (std::size_t n = 0; n < kNames.size(); ++n) {
    if (ranges.size() == 2 * n) ranges.insert(ranges.end(), 2, summary[n]);
    ranges[2 * n] = std::min(ranges[2 * n], summary[n]);
    ranges[2 * n + 1] = std::max(ranges[2 * n + 1], summary[n]);
  }
}

std::string range_warning(std::span<const float> summary, std::span<const float> ranges,
                          bool check_intensity) {
  for (std::size_t n = 0; 2 * n < ranges.size(); ++n) {
    if (n == kIntensity && !check_intensity) continue;
    const float low = ranges[2 * n];
    const float high = ranges[2 * n + 1];
    // Negative values, such as reflectance in decibels, get the mirrored limits.
    const bool is_high = summary[n] > high + std::max(high, -high / 2);
    if (!is_high && summary[n] >= low - std::max(low / 2, -low)) continue;
    return fmt::format("its {} is {:.5g}, far outside the {:.5g} to {:.5g} seen in training; {}",
                       kNames[n], summary[n], low, high,
                       likely_cause(static_cast<Number>(n), is_high, summary, ranges));
  }
  return {};
}

}  // namespace pith::nets
