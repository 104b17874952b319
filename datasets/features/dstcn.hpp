/// DSTCN's input: histograms of local descriptors in horizontal slices of a tree.
#pragma once

#include <vector>

#include <pith/datasets/features/features.hpp>

namespace pith {

/// FeatureSet::dstcn as arrays. Slices run from the base up.
struct SliceHistograms {
  int kinds = 0;  ///< DA1, DA2, DA3, density, and mean intensity where the tree has it.
  std::vector<float> histograms;   ///< [slices, kinds, bins]: shares of the tree's points.
  std::vector<float> heights;      ///< [slices]: the mean, or an empty slice's middle.
  std::vector<float> intensities;  ///< [slices]: the mean, or 0 for an empty slice; or empty.
};

SliceHistograms slice_histograms(Context& context, const PointCloud& cloud,
                                 const FeatureOptions& options);

}  // namespace pith
