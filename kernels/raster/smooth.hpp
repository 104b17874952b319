/// A separable filter with whole weights. See ops/raster.hpp.
#pragma once

#include <cstddef>
#include <cstdint>

#include <pith/kernels/raster/shape.hpp>

namespace pith::kernels {

struct Smooth {
  static constexpr int kMaxRadius = 16;
  static constexpr int kWeightBits = 12;
  static constexpr std::int32_t kHalf = 1 << (kWeightBits - 1);
  static constexpr std::int32_t kMaxValue = (1 << (31 - kWeightBits)) - 1;

  RasterShape shape;
  int radius = 0;
  /// By distance from the centre. Over both sides they sum to 1 << kWeightBits.
  std::int32_t weights[kMaxRadius + 1] = {};
  const std::int32_t* input = nullptr;
  std::int32_t* output = nullptr;
};

void run(const Smooth& problem, Reference backend);

std::size_t scratch_bytes(const Smooth& problem, const Cpu& backend);
void run(const Smooth& problem, const Cpu& backend);

inline std::size_t scratch_bytes(const Smooth& /*problem*/, const Cuda& /*backend*/) { return 0; }
void run(const Smooth& problem, const Cuda& backend);

}  // namespace pith::kernels
