/// Thins a cloud, with its attributes, by any of the samplers.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>
#include <vector>

#include <pith/datasets/core/point_cloud.hpp>
#include <pith/ops/sampling.hpp>

namespace pith {

enum class Sampler : std::uint8_t { fps, tree_fps, ngfps, random, grid, nonuniform_grid, kmeans };

/// In the order of Sampler.
inline constexpr std::array<std::string_view, 7> kSamplerNames = {
    "fps", "tree-fps", "ngfps", "random", "grid", "nonuniform-grid", "kmeans"};

struct SampleOptions {
  Sampler method = Sampler::fps;
  std::int32_t count = 0;
  std::int32_t iterations = KmeansOptions{}.iterations;  ///< Of k-means.
  std::uint64_t seed = 0;
};

struct SampledCloud {
  PointCloud cloud;
  /// The input point that each point is, or for a mean, the input point nearest to it.
  std::vector<std::int32_t> indices;
};

/// Gives `options.count` points, or fewer if the cloud has too few usable ones. Withheld points and
/// noise are not usable.
///
/// The grid and k-means samplers average measurements, such as intensity and colour, along with the
/// coordinates. Classes, ids, counts, times and waveforms have no mean, and come from the nearest
/// point.
SampledCloud sample_cloud(Context& context, const PointCloud& cloud, const SampleOptions& options);

}  // namespace pith
