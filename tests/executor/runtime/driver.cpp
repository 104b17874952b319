// The few driver functions that programs fetch through the runtime: whether a device has a context,
// and a thread's stack of contexts. The only context of a device is its primary one.

#include <cuda.h>

#include <array>
#include <string_view>

#include <pith/tests/executor/machine/fault.hpp>
#include <pith/tests/executor/runtime/api.hpp>
#include <pith/tests/executor/settings.hpp>

struct CUctx_st {};

namespace pith::executor {
namespace {

std::array<CUctx_st, kMaxDevices> primary_contexts;

// The devices to go back to. No destructor, because static destructors may switch devices.
thread_local std::array<int, 16> covered_devices;
thread_local std::size_t covered_count = 0;

bool exists(CUdevice device) { return device >= 0 && device < settings().devices; }

CUresult get_device(CUdevice* device, int ordinal) {
  *device = ordinal;
  return exists(ordinal) ? CUDA_SUCCESS : CUDA_ERROR_INVALID_DEVICE;
}

CUresult get_context_state(CUdevice device, unsigned* flags, int* active) {
  if (!exists(device)) return CUDA_ERROR_INVALID_DEVICE;
  *flags = 0;
  *active = has_context(device) ? 1 : 0;
  return CUDA_SUCCESS;
}

CUresult retain_context(CUcontext* context, CUdevice device) {
  if (!exists(device)) return CUDA_ERROR_INVALID_DEVICE;
  create_context(device);
  *context = &primary_contexts[device];
  return CUDA_SUCCESS;
}

CUresult push_context(CUcontext context) {
  covered_devices.at(covered_count++) = current_device();
  set_current_device(static_cast<int>(context - primary_contexts.data()));
  return CUDA_SUCCESS;
}

CUresult pop_context(CUcontext* context) {
  if (covered_count == 0) fault("cuCtxPopCurrent without a cuCtxPushCurrent");
  if (context != nullptr) *context = &primary_contexts[current_device()];
  set_current_device(covered_devices[--covered_count]);
  return CUDA_SUCCESS;
}

void* driver_function(std::string_view name) {
  if (name == "cuDeviceGet") return reinterpret_cast<void*>(get_device);
  if (name == "cuDevicePrimaryCtxGetState") return reinterpret_cast<void*>(get_context_state);
  if (name == "cuDevicePrimaryCtxRetain") return reinterpret_cast<void*>(retain_context);
  if (name == "cuCtxPushCurrent") return reinterpret_cast<void*>(push_context);
  if (name == "cuCtxPopCurrent") return reinterpret_cast<void*>(pop_context);
  fault("unknown driver function {}", name);
}

}  // namespace

#if CUDART_VERSION >= 13000
extern "C" cudaError_t cudaGetDriverEntryPointByVersion(
    const char* symbol, void** funcPtr, unsigned /*cudaVersion*/, unsigned long long /*flags*/,
    cudaDriverEntryPointQueryResult* driverStatus) {
#else
extern "C" cudaError_t cudaGetDriverEntryPoint(const char* symbol, void** funcPtr,
                                               unsigned long long /*flags*/,
                                               cudaDriverEntryPointQueryResult* driverStatus) {
#endif
  *funcPtr = driver_function(symbol);
  if (driverStatus != nullptr) *driverStatus = cudaDriverEntryPointSuccess;
  return cudaSuccess;
}

}  // namespace pith::executor
