/// The farthest point sampling problem, as the back ends receive it.
#pragma once

#include <cstddef>
#include <cstdint>

#include <pith/kernels/problem.hpp>

namespace pith::kernels {

/// See ops/fps.hpp.
struct Fps {
  Batch batch;
  std::int32_t count = 0;
  const std::int32_t* counts = nullptr;  ///< [clouds], or null.
  const std::int32_t* starts = nullptr;  ///< [clouds], or null.
  bool repeat = false;
  std::int32_t* indices = nullptr;  ///< [clouds, count]
  float* distances = nullptr;       ///< [clouds, count], or null.

  [[nodiscard]] PITH_HOST_DEVICE std::int32_t count_of(std::int64_t cloud) const {
    if (counts == nullptr) return count;
    return counts[cloud] < 0 ? 0 : counts[cloud] > count ? count : counts[cloud];
  }

  [[nodiscard]] PITH_HOST_DEVICE std::int32_t start_of(std::int64_t cloud) const {
    return starts != nullptr ? starts[cloud] : -1;
  }
};

// The fast back ends store each point's squared distance to the picks as the float's bits in an
// int32. The bits order as the floats do, and a negative sentinel is unchanged by every min.
inline constexpr std::int32_t kUnavailable = INT32_MIN;  ///< Picked, not finite, or padding.
inline constexpr std::int32_t kUnreached = 0x7F800000;   ///< Infinity.

void run(const Fps& problem, Reference backend);

std::size_t scratch_bytes(const Fps& problem, const Cpu& backend);
void run(const Fps& problem, const Cpu& backend);

std::size_t scratch_bytes(const Fps& problem, const Cuda& backend);
void run(const Fps& problem, const Cuda& backend);

}  // namespace pith::kernels
