/// Tree tops by a local maximum filter with a variable window. See ops/raster.hpp.
#pragma once

#include <cstddef>
#include <cstdint>

#include <pith/kernels/raster/shape.hpp>

namespace pith::kernels {

struct FindTops {
  static constexpr int kMinSquaredRadius = 2;  ///< The eight adjacent cells always count.
  static constexpr int kMaxSquaredRadius = 32 * 32;

  RasterShape shape;
  const std::int32_t* heights = nullptr;
  const std::int32_t* squared_radii = nullptr;
  std::int32_t min_height = 0;
  std::int32_t* tops = nullptr;
};

void run(const FindTops& problem, Reference backend);

std::size_t scratch_bytes(const FindTops& problem, const Cpu& backend);
void run(const FindTops& problem, const Cpu& backend);

inline std::size_t scratch_bytes(const FindTops& /*problem*/, const Cuda& /*backend*/) { return 0; }
void run(const FindTops& problem, const Cuda& backend);

}  // namespace pith::kernels
