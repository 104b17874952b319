/// The cloth simulation (Zhang et al. 2016, doi:10.3390/rs8060501). See ops/raster.hpp.
#pragma once

#include <cstddef>
#include <cstdint>

#include <pith/kernels/raster/shape.hpp>

namespace pith::kernels {

/// The paper's cloth at rigidness 1, in millimetres and steps. One of its steps moves each node
/// towards its neighbours some ten times over, one node after another. A step here does so once,
/// for all nodes at a time, and so stands for a third of the paper's time step.
struct ClothOptions {
  float gravity = 3.7F;  ///< Added to a free node's speed at each step.
  float speed_kept = 0.9968F;
  float tolerance = 1.6F;  ///< The cloth is at rest after a step in which no node moves farther.
  int max_steps = 1500;
};

struct Cloth {
  static constexpr int kReach = 2;  ///< A node is drawn to the mean of the 5 x 5 around it.
  static constexpr float kMeanWeight = 1.0F / 25;

  RasterShape shape;
  ClothOptions options;
  const std::int32_t* surface = nullptr;
  std::int32_t start = 0;  ///< Heights are kept as floats above this level.
  std::int32_t* cloth = nullptr;
};

void run(const Cloth& problem, Reference backend);

std::size_t scratch_bytes(const Cloth& problem, const Cpu& backend);
void run(const Cloth& problem, const Cpu& backend);

std::size_t scratch_bytes(const Cloth& problem, const Cuda& backend);
void run(const Cloth& problem, const Cuda& backend);

}  // namespace pith::kernels
