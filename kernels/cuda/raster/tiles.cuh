/// Shares a raster among blocks, a rectangle each.
#pragma once

#include <cstdint>

#include <pith/kernels/cuda/launch.cuh>
#include <pith/kernels/raster/shape.hpp>

namespace pith::kernels::cuda {

class Tiles {
 public:
  Tiles(RasterShape shape, int width, int height)
      : width_(width),
        height_(height),
        across_(ceil_div(shape.width, width)),
        down_(ceil_div(shape.height, height)) {}

  [[nodiscard]] Grid grid(int threads) const { return {std::int64_t{across_} * down_, threads}; }

  /// The first cell of the calling block's tile.
  [[nodiscard]] __device__ int2 corner() const {
    const int block = static_cast<int>(blockIdx.x);
    return {block % across_ * width_, block / across_ * height_};
  }

 private:
  int width_;
  int height_;
  int across_;
  int down_;
};

}  // namespace pith::kernels::cuda
