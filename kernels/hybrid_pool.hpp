/// The mean-and-max pooling problem and its backward pass, as the back ends receive them.
#pragma once

#include <cstddef>
#include <cstdint>

#include <pith/kernels/problem.hpp>

namespace pith::kernels {

/// See ops/hybrid_pool.hpp.
struct Pooling {
  Batch batch;
  std::int32_t channels = 0;

  /// For clouds cut into chunks of `rows`: where a cloud's first chunk keeps its partial result.
  /// No two clouds overlap, and the slots follow from the offsets with no prefix sum.
  [[nodiscard]] PITH_HOST_DEVICE std::int64_t first_chunk(std::int64_t cloud, int rows) const {
    return batch.begin(cloud) / rows + cloud;
  }
  [[nodiscard]] std::int64_t chunks(int rows) const { return batch.total / rows + batch.clouds; }
};

struct HybridPool : Pooling {
  const float* features = nullptr;  ///< [total, channels]
  float* pooled = nullptr;          ///< [clouds, 2, channels]
  std::int32_t* argmax = nullptr;   ///< [clouds, channels]

  /// Writes the result for one channel of one cloud.
  PITH_HOST_DEVICE void finish(std::int64_t cloud, std::int32_t channel, double sum, float largest,
                               std::int32_t index) const {
    const std::int32_t size = batch.size(cloud);
    pooled[2 * cloud * channels + channel] = size > 0 ? static_cast<float>(sum / size) : 0;
    pooled[(2 * cloud + 1) * channels + channel] = size > 0 ? largest : 0;
    argmax[cloud * channels + channel] = size > 0 ? index : -1;
  }
};

struct HybridPoolBackward : Pooling {
  const float* pooled_gradient = nullptr;  ///< [clouds, 2, channels]
  const std::int32_t* argmax = nullptr;    ///< [clouds, channels]
  float* feature_gradient = nullptr;       ///< [total, channels]
};

void run(const HybridPool& problem, Reference backend);
void run(const HybridPoolBackward& problem, Reference backend);

std::size_t scratch_bytes(const HybridPool& problem, const Cpu& backend);
inline std::size_t scratch_bytes(const HybridPoolBackward& /*problem*/, const Cpu& /*backend*/) {
  return 0;
}
void run(const HybridPool& problem, const Cpu& backend);
void run(const HybridPoolBackward& problem, const Cpu& backend);

std::size_t scratch_bytes(const HybridPool& problem, const Cuda& backend);
inline std::size_t scratch_bytes(const HybridPoolBackward& /*problem*/, const Cuda& /*backend*/) {
  return 0;
}
void run(const HybridPool& problem, const Cuda& backend);
void run(const HybridPoolBackward& problem, const Cuda& backend);

}  // namespace pith::kernels
