/// Grey-scale morphology with a disc. See ops/raster.hpp.
#pragma once

#include <cstddef>
#include <cstdint>

#include <pith/kernels/raster/shape.hpp>

namespace pith::kernels {

inline constexpr int kMaxDiscRadius = 32;

struct Disc {
  RasterShape shape;
  const std::int32_t* input = nullptr;
  int radius = 0;
};

struct Morphology : Disc {
  bool dilate = false;  ///< Otherwise it erodes.
  std::int32_t* output = nullptr;
};

struct ProgressiveOpening : Disc {
  float* steepest_drop = nullptr;
};

void run(const Morphology& problem, Reference backend);
void run(const ProgressiveOpening& problem, Reference backend);

std::size_t scratch_bytes(const Morphology& problem, const Cpu& backend);
std::size_t scratch_bytes(const ProgressiveOpening& problem, const Cpu& backend);
void run(const Morphology& problem, const Cpu& backend);
void run(const ProgressiveOpening& problem, const Cpu& backend);

std::size_t scratch_bytes(const Morphology& problem, const Cuda& backend);
std::size_t scratch_bytes(const ProgressiveOpening& problem, const Cuda& backend);
void run(const Morphology& problem, const Cuda& backend);
void run(const ProgressiveOpening& problem, const Cuda& backend);

}  // namespace pith::kernels
