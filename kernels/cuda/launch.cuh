/// Launches a kernel: checks the grid, opts in to large shared memory, and checks for errors.
#pragma once

#include <cstddef>
#include <cstdint>

#include <cuda_runtime.h>

#include <pith/kernels/cuda/runtime.hpp>
#include <pith/kernels/problem.hpp>

namespace pith::kernels::cuda {

inline constexpr int kWarpSize = 32;
inline constexpr unsigned kFullWarp = 0xFFFFFFFF;

/// Grids are one-dimensional, because only x may pass 65,535 blocks.
struct Grid {
  std::int64_t blocks;
  int threads;
  std::size_t shared_bytes = 0;
};

/// A thread for each of `items`.
inline Grid grid_for(std::int64_t items, int threads) {
  return {ceil_div<std::int64_t>(items, threads), threads};
}

/// Launches on the caller's stream, or does nothing if the grid is empty. Call it from the file
/// that defines the kernel: since CUDA 13 a kernel template is private to its translation unit.
template <typename... Parameters, typename... Arguments>
void launch(const Cuda& device, Grid grid, void (*kernel)(Parameters...),
            const Arguments&... arguments) {
  if (grid.blocks == 0) return;
  check_fits(grid.blocks, "blocks");
  forget_earlier_error();
  // Past 48 KiB, its static shared memory included, a kernel must opt in. The setting is shared by
  // all host threads, so each asks for the same: all that the device has.
  if (grid.shared_bytes > 32 * 1024) {
    cudaFuncAttributes attributes;
    check(cudaFuncGetAttributes(&attributes, kernel), "reserving shared memory");
    check(cudaFuncSetAttribute(kernel, cudaFuncAttributeMaxDynamicSharedMemorySize,
                               device.shared_bytes - static_cast<int>(attributes.sharedSizeBytes)),
          "reserving shared memory");
  }
  kernel<<<static_cast<unsigned>(grid.blocks), grid.threads, grid.shared_bytes, device.stream>>>(
      arguments...);
  check(cudaGetLastError(), "kernel launch");
}

/// The calling thread's place in the whole grid.
__device__ inline std::int64_t grid_thread() {
  return std::int64_t{blockIdx.x} * blockDim.x + threadIdx.x;
}

}  // namespace pith::kernels::cuda
