// Finds a GPU, explains why one cannot be used, and switches a thread between GPUs.

#include <map>
#include <mutex>

#include <cuda.h>
#include <cuda_runtime_api.h>
#include <fmt/core.h>

#include <pith/kernels/cuda/probe.hpp>
#include <pith/kernels/cuda/runtime.hpp>

namespace pith::kernels::cuda {
namespace {

constexpr const char* kNoDevice = "no CUDA device";
constexpr int kOldestArchitecture = 75;

// Through the runtime, since a program that linked libcuda would not start without a driver.
template <typename Function>
Function* driver_function(const char* name) {
  void* function = nullptr;
#if CUDART_VERSION >= 13000
  check(cudaGetDriverEntryPointByVersion(name, &function, 12000, cudaEnableDefault), name);
#else
  check(cudaGetDriverEntryPoint(name, &function, cudaEnableDefault), name);
#endif
  if (function == nullptr) throw Failure(fmt::format("the NVIDIA driver has no {}", name));
  return reinterpret_cast<Function*>(function);
}

/// The driver's stack of contexts. Switching back with cudaSetDevice would create a context, which
/// takes hundreds of megabytes, on a GPU that the thread may never have used. A pop creates none.
class ContextStack {
 public:
  void push(int device) { check_driver(push_(primary_context(device)), device); }

  void pop() const noexcept {
    CUcontext popped = nullptr;
    pop_(&popped);
  }

 private:
  static void check_driver(CUresult result, int device) {
    if (result == CUDA_SUCCESS) return;
    // The runtime gives each of the driver's errors the same number.
    check(result, fmt::format("switching to GPU {}", device).c_str());
  }

  // The context that the runtime uses too. Like the runtime, we keep it until the process ends.
  CUcontext primary_context(int device) {
    const std::scoped_lock lock(mutex_);
    CUcontext& context = primary_contexts_[device];
    if (context == nullptr) {
      CUdevice handle = 0;
      check_driver(get_device_(&handle, device), device);
      check_driver(retain_(&context, handle), device);
    }
    return context;
  }

  decltype(&cuDeviceGet) get_device_ = driver_function<decltype(cuDeviceGet)>("cuDeviceGet");
  decltype(&cuDevicePrimaryCtxRetain) retain_ =
      driver_function<decltype(cuDevicePrimaryCtxRetain)>("cuDevicePrimaryCtxRetain");
  decltype(&cuCtxPushCurrent) push_ =
      driver_function<decltype(cuCtxPushCurrent)>("cuCtxPushCurrent");
  decltype(&cuCtxPopCurrent) pop_ = driver_function<decltype(cuCtxPopCurrent)>("cuCtxPopCurrent");
  std::mutex mutex_;
  std::map<int, CUcontext> primary_contexts_;
};

ContextStack& context_stack() {
  // Never destroyed, because a static Buffer may be released later than any other static.
  static auto* const stack = new ContextStack;
  return *stack;
}

/// Returns whether a context was pushed.
bool make_current(int device) {
  if (device == current_device()) return false;
  context_stack().push(device);
  return true;
}

void check_driver_version() {
  const int driver = driver_version();
  if (driver == 0) throw Failure(fmt::format("{}: no NVIDIA driver is installed", kNoDevice));
  if (driver / 1000 >= CUDART_VERSION / 1000) return;
  throw Failure(
      fmt::format("the NVIDIA driver supports CUDA {}.{}, and this build of pith needs "
                  "CUDA {}: update the driver",
                  driver / 1000, driver % 1000 / 10, CUDART_VERSION / 1000));
}

void check_kernels_load(const cudaDeviceProp& card) {
  const auto error = static_cast<cudaError_t>(load_probe_kernel());
  if (error == cudaSuccess) return;
  forget_earlier_error();
  const int architecture = 10 * card.major + card.minor;
  if (architecture < kOldestArchitecture) {
    throw Failure(fmt::format("the {} is sm_{}, and pith's CUDA kernels need sm_{} or later",
                              card.name, architecture, kOldestArchitecture));
  }
  if (error != cudaErrorNoKernelImageForDevice && error != cudaErrorInvalidDeviceFunction &&
      error != cudaErrorUnsupportedPtxVersion) {
    check(error, fmt::format("starting CUDA on the {}", card.name).c_str());
  }
  std::string compiled;
  for (const int each : compiled_architectures()) {
    compiled += fmt::format("{}sm_{}", compiled.empty() ? "" : ", ", each);
  }
  throw Failure(
      fmt::format("the {0} is sm_{1}, and this build of pith has CUDA kernels for {2}: "
                  "build it again with CUDAARCHS={1}",
                  card.name, architecture, compiled));
}

}  // namespace

int driver_version() {
  int version = 0;
  return cudaDriverGetVersion(&version) == cudaSuccess ? version : 0;
}

int current_device() {
  int index = 0;
  check(cudaGetDevice(&index), kNoDevice);
  return index;
}

Device find_device(int index) {
  check_driver_version();
  int count = 0;
  check(cudaGetDeviceCount(&count), kNoDevice);
  if (index >= count) {
    throw Failure(fmt::format("device is {}; CUDA finds {} GPU{}, numbered from 0", index, count,
                              count == 1 ? "" : "s"));
  }
  if (index < 0) index = current_device();
  cudaDeviceProp card{};
  check(cudaGetDeviceProperties(&card, index), kNoDevice);
  const DeviceGuard guard(index);
  check_kernels_load(card);
  return {index, card.name, card.multiProcessorCount,
          static_cast<int>(card.sharedMemPerBlockOptin)};
}

DeviceGuard::DeviceGuard(int device) : switched_(make_current(device)) {}

DeviceGuard::DeviceGuard(int device, std::nothrow_t /*tag*/) noexcept {
  try {
    switched_ = make_current(device);
  } catch (...) {
    switched_ = false;  // As when the process is ending, and the runtime has already shut down.
  }
}

// NOLINTNEXTLINE(bugprone-exception-escape): after a switch, the stack already exists.
DeviceGuard::~DeviceGuard() {
  if (switched_) context_stack().pop();
}

}  // namespace pith::kernels::cuda
