// Computes each point's dimensionality at its radius of least entropy, and bins it by slice.
#include <pith/datasets/features/dstcn.hpp>

#include <array>
#include <cmath>

#include <fmt/core.h>

#include <pith/datasets/features/sets.hpp>

namespace pith {
namespace features {
namespace {

constexpr std::array kKinds = {"da1", "da2", "da3", "density", "intensity"};

struct Range {
  double low = INFINITY;
  double high = -INFINITY;
};
using Ranges = std::array<Range, kKinds.size()>;

Ranges own_ranges(const std::vector<float>& values, int kinds) {
  Ranges ranges;
  for (std::size_t i = 0; i < values.size(); i += kinds) {
    for (int kind = 0; kind < kinds; ++kind) {
      ranges[kind].low = std::min<double>(ranges[kind].low, values[i + kind]);
      ranges[kind].high = std::max<double>(ranges[kind].high, values[i + kind]);
    }
  }
  return ranges;
}

/// Density and intensity have no bounds, so they become logarithms, measured from the tree's mean.
Ranges fixed_ranges(std::vector<float>& values, int kinds) {
  Ranges ranges = {{{1.0 / 3, 1}, {0, 1}, {0, 1}, {-3, 2}, {-1, 1}}};
  for (int kind = 3; kind < kinds; ++kind) {
    Mean mean;
    for (std::size_t i = kind; i < values.size(); i += kinds)
      mean.add(values[i] = std::asinh(values[i]));
    ranges[kind] = {mean.value() + ranges[kind].low, mean.value() + ranges[kind].high};
  }
  return ranges;
}

SliceHistograms histograms_of(Context& context, const TreePoints& whole,
                              const FeatureOptions& options) {
  const int slices = options.slices;
  const int bins = options.bins;
  options.check();
  const TreePoints tree = whole.thinned(kMaxDescribedPoints);
  EigenDescriptorOptions wanted{.descriptors = {Descriptor::da1, Descriptor::da2, Descriptor::da3,
                                                Descriptor::neighbour_count},
                                .neighbourhood = Neighbourhood::least_da_entropy,
                                .radii = {}};
  for (int tenths = options.least_radius; tenths <= options.most_radius; ++tenths) {
    wanted.radii.push_back(static_cast<float>(tenths) / 10);
  }
  if (!tree.intensity.empty()) wanted.descriptors.push_back(Descriptor::mean_intensity);
  std::vector<float> values = tree.describe(context, wanted);
  const auto kinds = static_cast<int>(wanted.descriptors.size());

  const Ranges ranges =
      options.fixed_ranges ? fixed_ranges(values, kinds) : own_ranges(values, kinds);

  SliceHistograms result{kinds, std::vector<float>(slices * kinds * bins), {}, {}};
  std::vector<Mean> heights(slices);
  std::vector<Mean> intensities(slices);
  for (std::size_t i = 0; i < tree.size(); ++i) {
    const int slice = bin_of(tree.z(i), 0, whole.top(), slices);
    heights[slice].add(tree.z(i));
    if (!tree.intensity.empty()) intensities[slice].add(tree.intensity[i]);
    for (int kind = 0; kind < kinds; ++kind) {
      const int bin = bin_of(values[i * kinds + kind], ranges[kind].low, ranges[kind].high, bins);
      ++result.histograms[(slice * kinds + kind) * bins + bin];
    }
  }
  for (float& count : result.histograms) count /= static_cast<float>(tree.size());
  for (int slice = 0; slice < slices; ++slice) {
    const double middle = whole.top() * (slice + 0.5) / slices;
    result.heights.push_back(heights[slice].count > 0 ? heights[slice].value() : middle);
    if (!tree.intensity.empty()) result.intensities.push_back(intensities[slice].value());
  }
  return result;
}

}  // namespace

void add_dstcn(Context& context, const TreePoints& tree, const FeatureOptions& options,
               Features& out) {
  const SliceHistograms slices = histograms_of(context, tree, options);
  const float* share = slices.histograms.data();
  for (int slice = 0; slice < options.slices; ++slice) {
    for (int kind = 0; kind < slices.kinds; ++kind) {
      const std::string prefix = fmt::format("slice{}_{}_", slice, kKinds[kind]);
      for (int bin = 0; bin < options.bins; ++bin)
        out.append(prefix + std::to_string(bin), *share++);
    }
  }
  for (std::size_t i = 0; i < slices.heights.size(); ++i) {
    out.append(fmt::format("height_sequence_{}", i), slices.heights[i]);
  }
  for (std::size_t i = 0; i < slices.intensities.size(); ++i) {
    out.append(fmt::format("intensity_sequence_{}", i), slices.intensities[i]);
  }
}

}  // namespace features

SliceHistograms slice_histograms(Context& context, const PointCloud& cloud,
                                 const FeatureOptions& options) {
  return features::histograms_of(context, {cloud, options.intensity}, options);
}

}  // namespace pith
