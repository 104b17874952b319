// Each thread compares its cell with the eight neighbours. Few cells pass, so the warp then
// searches their windows together, one after another, with coalesced loads and no idle lanes
// waiting.
#include <pith/kernels/raster/tops.hpp>

#include <pith/kernels/cuda/raster/tiles.cuh>
#include <pith/kernels/cuda/warp.cuh>

namespace pith::kernels {
namespace cuda {
namespace {

constexpr int kRows = 8;

// Whether the cell at (dx, dy) from a cell of `height` keeps that one from being a top.
__device__ bool outranks(const FindTops& problem, int x, int y, std::int32_t height, int dx,
                         int dy) {
  if (!problem.shape.contains(x + dx, y + dy)) return false;
  const std::int32_t other = problem.heights[problem.shape.at(x + dx, y + dy)];
  return dy < 0 || (dy == 0 && dx < 0) ? other >= height : other > height;
}

__global__ void __launch_bounds__(kRows* kWarpSize) find_top_cells(FindTops problem, Tiles tiles) {
  const int2 corner = tiles.corner();
  const int x = corner.x + lane_id();
  const int y = corner.y + warp_id();
  if (y >= problem.shape.height) return;
  const bool inside = x < problem.shape.width;
  const std::int64_t cell = problem.shape.at(x, y);
  const std::int32_t height = inside ? problem.heights[cell] : 0;

  bool is_top = inside && height >= problem.min_height;
#pragma unroll
  for (int k = 0; k < 9; ++k) is_top &= !outranks(problem, x, y, height, k % 3 - 1, k / 3 - 1);
  const int own_window =
      is_top ? clamped(problem.squared_radii[cell], 0, FindTops::kMaxSquaredRadius) : 0;

  for (unsigned left = __ballot_sync(kFullWarp, is_top); left != 0; left &= left - 1) {
    const int owner = __ffs(static_cast<int>(left)) - 1;
    const std::int32_t candidate = __shfl_sync(kFullWarp, height, owner);
    const int squared_radius = __shfl_sync(kFullWarp, own_window, owner);
    const int radius = static_cast<int>(sqrtf(static_cast<float>(squared_radius)));
    bool outranked = false;
    // The lanes cover four rows of eight cells at a time.
    for (int dy = lane_id() / 8 - radius; dy <= radius; dy += 4) {
      for (int dx = lane_id() % 8 - radius; dx <= radius; dx += 8) {
        outranked |= dx * dx + dy * dy <= squared_radius &&
                     outranks(problem, corner.x + owner, y, candidate, dx, dy);
      }
    }
    if (__any_sync(kFullWarp, outranked) && lane_id() == owner) is_top = false;
  }
  if (inside) problem.tops[cell] = is_top ? static_cast<std::int32_t>(cell + 1) : 0;
}

}  // namespace
}  // namespace cuda

void run(const FindTops& problem, const Cuda& backend) {
  using namespace cuda;
  const Tiles tiles(problem.shape, kWarpSize, kRows);
  launch(backend, tiles.grid(kRows * kWarpSize), find_top_cells, problem, tiles);
}

}  // namespace pith::kernels
