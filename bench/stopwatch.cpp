#include <pith/bench/stopwatch.hpp>

#include <chrono>
#include <cstdlib>
#include <memory>

#if PITH_WITH_CUDA
#include <cuda_runtime_api.h>

#include <pith/kernels/cuda/runtime.hpp>
#endif

namespace pith::bench {
namespace {

#if PITH_WITH_CUDA
using kernels::cuda::check;

auto make_event() {
  cudaEvent_t event = nullptr;
  check(cudaEventCreate(&event), "creating an event");
  return std::unique_ptr<CUevent_st, decltype(&cudaEventDestroy)>(event, cudaEventDestroy);
}

double device_seconds_for(const Context& context, const std::function<void()>& call) {
  const kernels::cuda::DeviceGuard guard(context.device());
  cudaStream_t stream = context.stream();
  const auto start = make_event();
  const auto stop = make_event();
  check(cudaEventRecord(start.get(), stream), "recording an event");
  call();
  check(cudaEventRecord(stop.get(), stream), "recording an event");
  check(cudaEventSynchronize(stop.get()), "waiting for the GPU");
  float milliseconds = 0;
  check(cudaEventElapsedTime(&milliseconds, start.get(), stop.get()), "reading the events");
  return milliseconds / 1000.0;
}
#endif

}  // namespace

double seconds_for([[maybe_unused]] const Context& context, const std::function<void()>& call) {
#if PITH_WITH_CUDA
  if (context.backend() == Backend::cuda) return device_seconds_for(context, call);
#endif
  const auto start = std::chrono::steady_clock::now();
  call();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

bool has_clock(const Context& context) {
  return context.description().find("PTX executor") == std::string::npos ||
         std::getenv("PITH_TIME_EXECUTOR") != nullptr;
}

}  // namespace pith::bench
