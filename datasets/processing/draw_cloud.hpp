/// Grey pictures of a cloud, shaded from the projection ops' counts and depths.
#pragma once

#include <cstdint>
#include <vector>

#include <pith/datasets/core/callback.hpp>
#include <pith/datasets/core/point_cloud.hpp>
#include <pith/datasets/io/images/image.hpp>
#include <pith/ops/projection.hpp>

namespace pith {

/// How voxel counts become shades. `raw` keeps the counts, in 16 bits.
enum class CountScale : std::uint8_t { log, linear, raw };

struct VoxelPictures {
  Image frontal;
  Image top;
};

/// The number of occupied voxels behind each pixel. Only an empty pixel is black.
VoxelPictures draw_voxels(Context& context, const PointCloud& cloud,
                          const VoxelProjectionOptions& options, CountScale scale,
                          const Callback& callback = {});

/// One picture for each view, in which nearer points are brighter.
std::vector<Image> draw_depths(Context& context, const PointCloud& cloud,
                               const DepthProjectionOptions& options);

}  // namespace pith
