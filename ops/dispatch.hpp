/// Takes a checked problem (see kernels/problem.hpp) to its context's back end. Internal.
#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>

#include <pith/kernels/cuda/runtime.hpp>
#include <pith/kernels/precision.hpp>
#include <pith/kernels/problem.hpp>
#include <pith/ops/batch_shape.hpp>
#include <pith/ops/buffer.hpp>
#include <pith/ops/clouds.hpp>
#include <pith/ops/context.hpp>
#include <pith/ops/error.hpp>

namespace pith {

struct Context::State {
  Backend backend = Backend::cpu;
  int threads = 1;
  CUstream_st* stream = nullptr;
  kernels::cuda::Device device;
  std::string why_not_cuda;  ///< Why `automatic` took the CPU, on a machine with an NVIDIA driver.
  Buffer<std::byte> scratch;
  kernels::Precision precision = kernels::Precision::float32;  ///< Of the networks; no op reads it.
};

namespace detail {

inline constexpr bool kWithCuda = PITH_WITH_CUDA != 0;

/// Checks the offsets, if they are on the host.
kernels::Batch checked_batch(const Context& context, const Clouds& clouds,
                             std::string_view name = "clouds");

/// The same for a batch without points.
kernels::Batch checked_shape(const Context& context, const BatchShape& clouds,
                             std::string_view name = "clouds");

/// An optional array's address: null if it is empty.
template <typename T>
T* data_or_null(std::span<T> values) {
  return values.empty() ? nullptr : values.data();
}

kernels::Cpu cpu_of(const Context& context, std::byte* scratch = nullptr);
kernels::Cuda cuda_of(const Context& context, std::byte* scratch = nullptr);

/// What a caller must give for a kernel to get `bytes` at its alignment.
std::size_t with_alignment_slack(std::size_t bytes);

/// An aligned block of `bytes` inside the caller's scratch, or the context's if none was given.
std::byte* acquire_scratch(Context& context, Scratch scratch, std::size_t bytes);

/// Rethrows the exception in flight, a CUDA or allocation failure as an Error.
[[noreturn]] void rethrow_as_error();

template <typename Function>
decltype(auto) translating_errors(const Function& function) {
  try {
    return function();
  } catch (...) {
    rethrow_as_error();
  }
}

/// Calls `function` with a CUDA context's GPU as the current device, and translates its errors.
template <typename Function>
decltype(auto) on_device(const Context& context, const Function& function) {
  return translating_errors([&]() -> decltype(auto) {
    const kernels::cuda::DeviceGuard guard(context.device());
    return function();
  });
}

/// The value of an op's public `*_scratch_bytes`.
template <typename Problem>
std::size_t scratch_bytes_for(const Context& context, const Problem& problem) {
  return with_alignment_slack(translating_errors([&]() -> std::size_t {
    if constexpr (kWithCuda) {
      if (context.backend() == Backend::cuda) {
        // CUB sizes its scratch for the current device.
        const kernels::cuda::DeviceGuard guard(context.device());
        return scratch_bytes(problem, cuda_of(context));
      }
    }
    return context.backend() == Backend::cpu ? scratch_bytes(problem, cpu_of(context)) : 0;
  }));
}

/// Runs a problem. `name`, such as "pith::tree_fps", is its NVTX range.
template <typename Problem>
void execute(Context& context, [[maybe_unused]] const char* name, const Problem& problem,
             Scratch scratch) {
  translating_errors([&] {
    if constexpr (kWithCuda) {
      if (context.backend() == Backend::cuda) {
        const kernels::cuda::DeviceGuard guard(context.device());
        const std::size_t bytes = scratch_bytes(problem, cuda_of(context));
        std::byte* block = acquire_scratch(context, scratch, bytes);
        const kernels::cuda::Range range(name);
        return run(problem, cuda_of(context, block));
      }
    }
    if (context.backend() == Backend::reference) return run(problem, kernels::Reference{});
    const std::size_t bytes = scratch_bytes(problem, cpu_of(context));
    run(problem, cpu_of(context, acquire_scratch(context, scratch, bytes)));
  });
}

}  // namespace detail
}  // namespace pith
