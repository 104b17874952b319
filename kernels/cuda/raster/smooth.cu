// Both passes of the filter in one kernel, on a tile and its halo in shared memory.
#include <pith/kernels/raster/smooth.hpp>

#include <pith/kernels/cuda/raster/tiles.cuh>
#include <pith/kernels/cuda/warp.cuh>

namespace pith::kernels {
namespace cuda {
namespace {

constexpr int kWarps = 8;
constexpr int kTile = kWarpSize;
constexpr int kSpan = kTile + 2 * Smooth::kMaxRadius;

// Unrolled, so that each weight is an operand in the constant bank.
template <int kStride>
__device__ std::int32_t filter(const Smooth& problem, const std::int32_t* centre) {
  std::int32_t sum = Smooth::kHalf + problem.weights[0] * centre[0];
#pragma unroll
  for (int k = 1; k <= Smooth::kMaxRadius; ++k) {
    if (k > problem.radius) break;
    sum += problem.weights[k] * (centre[-k * kStride] + centre[k * kStride]);
  }
  return sum >> Smooth::kWeightBits;
}

__global__ void __launch_bounds__(kWarps* kWarpSize) smooth_tiles(Smooth problem, Tiles tiles) {
  __shared__ std::int32_t input[kSpan][kSpan];
  __shared__ std::int32_t columns[kTile][kSpan];
  const RasterShape shape = problem.shape;
  const int2 corner = tiles.corner();
  const int radius = problem.radius;
  const int span = kTile + 2 * radius;

  for (int row = warp_id(); row < span; row += kWarps) {
    for (int column = lane_id(); column < span; column += kWarpSize) {
      const int x = corner.x + column - radius;
      const int y = corner.y + row - radius;
      input[row][column] =
          shape.contains(x, y) ? clamped(problem.input[shape.at(x, y)], 0, Smooth::kMaxValue) : 0;
    }
  }
  __syncthreads();
  for (int row = warp_id(); row < kTile && corner.y + row < shape.height; row += kWarps) {
    for (int column = lane_id(); column < span; column += kWarpSize) {
      columns[row][column] = filter<kSpan>(problem, &input[row + radius][column]);
    }
    __syncwarp();  // A row stays with one warp through both passes.
    if (corner.x + lane_id() < shape.width) {
      problem.output[shape.at(corner.x + lane_id(), corner.y + row)] =
          filter<1>(problem, &columns[row][lane_id() + radius]);
    }
  }
}

}  // namespace
}  // namespace cuda

void run(const Smooth& problem, const Cuda& backend) {
  using namespace cuda;
  const Tiles tiles(problem.shape, kTile, kTile);
  launch(backend, tiles.grid(kWarps * kWarpSize), smooth_tiles, problem, tiles);
}

}  // namespace pith::kernels
