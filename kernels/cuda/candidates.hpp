/// The last step of the grid samplers: FPS trims their candidates to an exact count.
#pragma once

#include <cstddef>
#include <cstdint>

#include <pith/kernels/fps.hpp>
#include <pith/kernels/scratch.hpp>

namespace pith::kernels::cuda {

/// Points that a kernel proposes and FPS then trims. Only the device knows how many a cloud has, so
/// each cloud gets the same capacity and fills the rest with NaN, which FPS never picks.
struct Candidates {
  Candidates(ScratchCutter& cutter, std::int32_t clouds, std::int32_t capacity_each,
             std::int32_t count, const Cuda& device)
      : capacity(capacity_each), xyz(cutter.take<float>(3 * std::int64_t{clouds} * capacity)) {
    fps.batch = {.points = xyz,
                 .total = std::int64_t{clouds} * capacity,
                 .clouds = clouds,
                 .max_size = capacity};
    fps.count = count;
    fps.indices = cutter.take<std::int32_t>(std::int64_t{clouds} * count);
    fps_scratch = cutter.take<std::byte>(static_cast<std::int64_t>(scratch_bytes(fps, device)));
  }

  void trim(Cuda device) const {
    device.scratch = fps_scratch;
    run(fps, device);
  }

  [[nodiscard]] PITH_HOST_DEVICE float* xyz_of(std::int64_t cloud) const {
    return xyz + 3 * cloud * capacity;
  }
  [[nodiscard]] PITH_HOST_DEVICE const std::int32_t* picks_of(std::int64_t cloud) const {
    return fps.indices + cloud * fps.count;
  }

  std::int32_t capacity;
  float* xyz;
  Fps fps;
  std::byte* fps_scratch;
};

}  // namespace pith::kernels::cuda
