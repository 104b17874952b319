/// What the kernels of every op share. An op is a plain struct of checked arguments, its problem,
/// in kernels/<op>.hpp. Each back end adds overloads for it, which ops/dispatch.hpp picks among:
///
///     void run(const Problem&, Reference);
///     std::size_t scratch_bytes(const Problem&, const Cpu&);
///     void run(const Problem&, const Cpu&);
///     std::size_t scratch_bytes(const Problem&, const Cuda&);
///     void run(const Problem&, const Cuda&);
///
#pragma once

#include <cstddef>
#include <cstdint>

#ifdef __CUDACC__
#define PITH_HOST_DEVICE __host__ __device__
#else
#define PITH_HOST_DEVICE
#endif

struct CUstream_st;

namespace pith::kernels {

/// The reference back end needs no resources: it allocates what it likes.
struct Reference {};

struct Cpu {
  int threads = 1;
  std::byte* scratch = nullptr;  ///< Aligned to kScratchAlignment; holds anything on entry.
};

struct Cuda {
  CUstream_st* stream = nullptr;
  int multiprocessors = 0;
  int shared_bytes = 0;          ///< The most shared memory that a block may opt in to.
  std::byte* scratch = nullptr;  ///< Aligned to kScratchAlignment; holds anything on entry.
};

/// A ragged batch of clouds, in the back end's memory.
struct Batch {
  const float* points = nullptr;          ///< [total, 3]
  const std::int64_t* offsets = nullptr;  ///< [clouds + 1], or null if each has max_size points.
  std::int64_t total = 0;
  std::int32_t clouds = 0;
  std::int32_t max_size = 0;

  [[nodiscard]] PITH_HOST_DEVICE std::int64_t begin(std::int64_t cloud) const {
    return offsets != nullptr ? offsets[cloud] : cloud * max_size;
  }

  /// Offsets on a device cannot be checked without waiting for it, so a cloud is cut at max_size:
  /// an understated maximum must not overrun buffers that were sized by it.
  [[nodiscard]] PITH_HOST_DEVICE std::int32_t size(std::int64_t cloud) const {
    if (offsets == nullptr) return max_size;
    const std::int64_t span = offsets[cloud + 1] - offsets[cloud];
    return static_cast<std::int32_t>(span < 0 ? 0 : span > max_size ? max_size : span);
  }

  [[nodiscard]] PITH_HOST_DEVICE const float* xyz(std::int64_t cloud) const {
    return points + 3 * begin(cloud);
  }
};

template <typename T>
PITH_HOST_DEVICE constexpr T ceil_div(T value, T divisor) {
  return (value + divisor - 1) / divisor;
}

template <typename T>
PITH_HOST_DEVICE constexpr T round_up(T value, T multiple) {
  return ceil_div(value, multiple) * multiple;
}

}  // namespace pith::kernels
