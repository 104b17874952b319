// The definition of voxel and depth projection.
#include <pith/kernels/projection.hpp>

#include <algorithm>
#include <array>
#include <set>

namespace pith::kernels {

void run(const VoxelProjection& problem, Reference /*backend*/) {
  for (std::int64_t b = 0; b < problem.batch.clouds; ++b) {
    std::int32_t* images = problem.images + 2 * b * problem.pixels();
    std::fill_n(images, 2 * problem.pixels(), 0);
    const BoundingBox box = BoundingBox::of(problem.batch.xyz(b), problem.batch.size(b));
    if (box.empty()) continue;
    const VoxelFrame frame(problem, box);
    std::set<std::array<std::int32_t, 3>> occupied;
    for (std::int32_t i = 0; i < problem.batch.size(b); ++i) {
      const Point point = load_point(problem.batch.xyz(b), i);
      if (!is_finite(point)) continue;
      const Voxel voxel = frame.voxel_of(point);
      if (!occupied.insert({voxel.x, voxel.y, voxel.z}).second) continue;
      ++images[frame.frontal_pixel(voxel)];
      ++images[frame.top_down_pixel(voxel)];
    }
  }
}

void run(const DepthProjection& problem, Reference /*backend*/) {
  const std::int64_t all = problem.pixels() * problem.views * problem.batch.clouds;
  std::fill_n(problem.depths, all, INFINITY);
  std::fill_n(problem.counts, all, 0);
  std::fill_n(problem.indices, all, -1);
  for (std::int64_t b = 0; b < problem.batch.clouds; ++b) {
    const BoundingBox box = BoundingBox::of(problem.batch.xyz(b), problem.batch.size(b));
    if (box.empty()) continue;
    const DepthFrame frame(problem, box);
    for (std::int32_t i = 0; i < problem.batch.size(b); ++i) {
      const Point point = load_point(problem.batch.xyz(b), i);
      if (!is_finite(point)) continue;
      const Point offset = frame.offset_of(point);
      for (std::int32_t v = 0; v < problem.views; ++v) {
        const std::int64_t pixel =
            (b * problem.views + v) * problem.pixels() + frame.pixel_of(offset, problem.cameras[v]);
        const float depth = DepthFrame::depth_of(offset, problem.cameras[v]);
        ++problem.counts[pixel];
        if (depth < problem.depths[pixel]) {
          problem.depths[pixel] = depth;
          problem.indices[pixel] = i;
        }
      }
    }
  }
}

}  // namespace pith::kernels
