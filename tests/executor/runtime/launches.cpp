// Kernel launches, their limits, and what a program may ask about a kernel.

#include <algorithm>
#include <cstdio>
#include <cstring>
#include <set>
#include <span>
#include <utility>

#include <pith/tests/executor/machine/device_memory.hpp>
#include <pith/tests/executor/machine/fault.hpp>
#include <pith/tests/executor/machine/launch.hpp>
#include <pith/tests/executor/machine/limits.hpp>
#include <pith/tests/executor/runtime/api.hpp>
#include <pith/tests/executor/runtime/registry.hpp>
#include <pith/tests/executor/settings.hpp>

namespace pith::executor {
namespace {

struct Configuration {
  dim3 grid;
  dim3 block;
  std::size_t shared_bytes;
  cudaStream_t stream;
  bool cooperative = false;
};

// A stack, because the arguments of one launch may make another.
thread_local std::array<Configuration, 16> configurations;
thread_local std::size_t configuration_count = 0;

std::uint64_t dynamic_shared_limit(Kernel& kernel) {
  return kernel.dynamic_shared_limits[current_device()].value_or(
      kDefaultSharedBytes - kernel.program().static_shared_bytes);
}

std::uint64_t thread_limit(const Kernel& kernel) {
  const std::uint64_t bound = kernel.signature().max_threads;
  return bound == 0 ? kMaxThreadsPerBlock : bound;
}

void check_limits(Kernel& kernel, const Launch& launch, std::size_t shared_bytes,
                  bool cooperative) {
  const auto check = [&](std::string_view what, std::uint64_t value, std::uint64_t lowest,
                         std::uint64_t highest) {
    if (value >= lowest && value <= highest) return;
    fault("launch past the limits: {} is {}, and must be from {} to {}\n  in kernel {}", what,
          value, lowest, highest, kernel.program().name);
  };
  constexpr std::array kGridAxes = {"gridDim.x", "gridDim.y", "gridDim.z"};
  constexpr std::array kBlockAxes = {"blockDim.x", "blockDim.y", "blockDim.z"};
  for (int axis = 0; axis < 3; ++axis) {
    check(kGridAxes[axis], launch.grid_size[axis], 1, kMaxGridSize[axis]);
    check(kBlockAxes[axis], launch.block_size[axis], 1, kMaxBlockSize[axis]);
  }
  check("the number of threads in a block", launch.threads_per_block(), 1, thread_limit(kernel));
  check("static shared memory", kernel.program().static_shared_bytes, 0, kDefaultSharedBytes);
  check("dynamic shared memory", shared_bytes, 0, dynamic_shared_limit(kernel));
  if (cooperative) {
    check("the number of blocks that must be resident together", launch.blocks(), 1,
          resident_blocks(launch));
  }
}

std::uint64_t grid_workspace(int device) {
  constexpr std::uint64_t kBytes = 8;
  static std::array<std::uint64_t, kMaxDevices> addresses;
  std::uint64_t& address = addresses[device];
  if (address == 0) {
    address = device_memory().allocate(device, kBytes);
    std::memset(device_memory().write(address, kBytes, "a cooperative launch"), 0, kBytes);
  }
  return address;
}

/// Reports why the current device cannot run the kernel, if it cannot.
cudaError_t check_loads(Kernel& kernel) {
  if (const cudaError_t error = check_driver(); error != cudaSuccess) return error;
  use_current_device();
  const int built_for = kernel.binary->module().outline().architecture;
  return built_for > settings().capability.value_or(built_for)
             ? report(cudaErrorNoKernelImageForDevice)
             : cudaSuccess;
}

void list_barriers(const Program& program) {
  std::fflush(stdout);
  for (const std::string& site :
       std::set(program.barrier_sites.begin(), program.barrier_sites.end())) {
    fmt::print(stderr, "pith executor: barrier {} in {}\n", site, program.name);
  }
}

cudaError_t launch_kernel(const void* function, const Configuration& configuration, void** args) {
  const auto lock = lock_runtime();
  Kernel& kernel = kernel_for(function);
  if (const cudaError_t error = check_loads(kernel); error != cudaSuccess) return error;
  const Program& program = kernel.program();
  const auto& [grid, block, shared_bytes, stream, cooperative] = configuration;
  check_current_device(device_of(stream), "a stream", program.name);
  Launch launch{&program,
                current_device(),
                {grid.x, grid.y, grid.z},
                {block.x, block.y, block.z},
                static_cast<std::uint32_t>(shared_bytes),
                std::vector<std::byte>(program.parameter_bytes)};
  check_limits(kernel, launch, shared_bytes, cooperative);
  if (cooperative) launch.grid_workspace = grid_workspace(launch.device);
  if (settings().lists_barriers) list_barriers(program);
  for (const Extent& parameter : program.routines.at(program.kernel).parameters) {
    std::memcpy(&launch.parameters[parameter.offset], *args++, parameter.bytes);
  }
  auto run = [&kernel, launch = std::move(launch)] {
    const Counts counts = execute(launch);
    kernel.total += counts;
    kernel.since_reset += counts;
    kernel.largest_block = std::max(kernel.largest_block, launch.threads_per_block());
    kernel.largest_shared_bytes =
        std::max(kernel.largest_shared_bytes,
                 launch.program->static_shared_bytes + launch.dynamic_shared_bytes);
  };
  return enqueue(stream, program.name, {std::move(run)});
}

}  // namespace

extern "C" unsigned __cudaPushCallConfiguration(dim3 grid, dim3 block, size_t shared_bytes,
                                                cudaStream_t stream) {
  configurations.at(configuration_count++) = {grid, block, shared_bytes, stream};
  return 0;
}

extern "C" cudaError_t __cudaPopCallConfiguration(dim3* grid, dim3* block, size_t* shared_bytes,
                                                  cudaStream_t* stream) {
  if (configuration_count == 0) return report(cudaErrorMissingConfiguration);
  const Configuration& top = configurations[--configuration_count];
  *grid = top.grid;
  *block = top.block;
  *shared_bytes = top.shared_bytes;
  *stream = top.stream;
  return cudaSuccess;
}

// What <<<...>>> calls in CUDA 13. In CUDA 12 it calls cudaLaunchKernel.
extern "C" cudaError_t __cudaLaunchKernel(const void* handle, dim3 grid, dim3 block, void** args,
                                          size_t shared_bytes, cudaStream_t stream) {
  return launch_kernel(handle, {grid, block, shared_bytes, stream}, args);
}

extern "C" {

cudaError_t cudaLaunchKernel(const void* func, dim3 gridDim, dim3 blockDim, void** args,
                             size_t sharedMem, cudaStream_t stream) {
  return launch_kernel(func, {gridDim, blockDim, sharedMem, stream}, args);
}

cudaError_t cudaLaunchCooperativeKernel(const void* func, dim3 gridDim, dim3 blockDim, void** args,
                                        size_t sharedMem, cudaStream_t stream) {
  return launch_kernel(func, {gridDim, blockDim, sharedMem, stream, true}, args);
}

cudaError_t cudaLaunchKernelExC(const cudaLaunchConfig_t* config, const void* func, void** args) {
  Configuration configuration{config->gridDim, config->blockDim, config->dynamicSmemBytes,
                              config->stream};
  for (const cudaLaunchAttribute& attribute : std::span(config->attrs, config->numAttrs)) {
    if (attribute.id == cudaLaunchAttributeClusterDimension) {
      fault("launch past the limits: compute capability 8.0 has no clusters");
    }
    if (attribute.id == cudaLaunchAttributeCooperative)
      configuration.cooperative = attribute.val.cooperative != 0;
  }
  return launch_kernel(func, configuration, args);
}

cudaError_t cudaFuncGetAttributes(cudaFuncAttributes* attr, const void* func) {
  const auto lock = lock_runtime();
  Kernel& kernel = kernel_for(func);
  if (const cudaError_t error = check_loads(kernel); error != cudaSuccess) return error;
  *attr = {};
  attr->sharedSizeBytes = kernel.program().static_shared_bytes;
  attr->maxThreadsPerBlock = static_cast<int>(thread_limit(kernel));
  attr->maxDynamicSharedSizeBytes = static_cast<int>(dynamic_shared_limit(kernel));
  attr->numRegs = kRegistersPerMultiprocessor / kMaxThreadsPerMultiprocessor;  // only ptxas knows
  attr->ptxVersion = kernel.binary->module().outline().architecture;
  attr->binaryVersion = capability();
  return cudaSuccess;
}

cudaError_t cudaFuncSetAttribute(const void* func, cudaFuncAttribute attr, int value) {
  const auto lock = lock_runtime();
  Kernel& kernel = kernel_for(func);
  if (attr == cudaFuncAttributePreferredSharedMemoryCarveout) return cudaSuccess;
  if (attr != cudaFuncAttributeMaxDynamicSharedMemorySize || value < 0 ||
      std::cmp_greater(value + kernel.program().static_shared_bytes,
                       opt_in_shared_bytes(capability()))) {
    return report(cudaErrorInvalidValue);
  }
  kernel.dynamic_shared_limits[use_current_device()] = value;
  return cudaSuccess;
}

cudaError_t cudaFuncSetCacheConfig(const void* func, cudaFuncCache /*cacheConfig*/) {
  return cudaFuncSetAttribute(func, cudaFuncAttributePreferredSharedMemoryCarveout, 0);
}

cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(int* numBlocks, const void* func,
                                                                   int blockSize,
                                                                   size_t dynamicSMemSize,
                                                                   unsigned /*flags*/) {
  const auto lock = lock_runtime();
  if (blockSize <= 0) return report(cudaErrorInvalidValue);
  Kernel& kernel = kernel_for(func);
  const bool fits = static_cast<std::uint64_t>(blockSize) <= thread_limit(kernel) &&
                    dynamicSMemSize <= dynamic_shared_limit(kernel);
  const std::uint64_t shared_bytes = kernel.program().static_shared_bytes + dynamicSMemSize;
  *numBlocks = fits ? blocks_per_multiprocessor(blockSize, shared_bytes) : 0;
  return cudaSuccess;
}

cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessor(int* numBlocks, const void* func,
                                                          int blockSize, size_t dynamicSMemSize) {
  return cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(numBlocks, func, blockSize,
                                                                dynamicSMemSize, 0);
}

}  // extern "C"
}  // namespace pith::executor
