// The driver functions that programs fetch through the runtime: a thread's stack of contexts. Each
// device has one context, its primary one.

#include <array>
#include <string_view>
#include <vector>

#include <cuda.h>

#include <pith/tests/executor/machine/fault.hpp>
#include <pith/tests/executor/runtime/api.hpp>

namespace pith::executor {
namespace {

// A context's handle is the address of its device's entry.
std::array<char, 64> primary_contexts;
thread_local std::vector<int> covered_devices;

CUcontext context_of(int device) {
  return reinterpret_cast<CUcontext>(&primary_contexts.at(device));
}

CUresult get_device(CUdevice* device, int ordinal) {
  int count = 0;
  cudaGetDeviceCount(&count);
  *device = ordinal;
  return ordinal >= 0 && ordinal < count ? CUDA_SUCCESS : CUDA_ERROR_INVALID_DEVICE;
}

CUresult retain_primary_context(CUcontext* context, CUdevice device) {
  *context = context_of(device);
  return CUDA_SUCCESS;
}

CUresult push_context(CUcontext context) {
  cudaGetDevice(&covered_devices.emplace_back());
  cudaSetDevice(static_cast<int>(reinterpret_cast<char*>(context) - primary_contexts.data()));
  return CUDA_SUCCESS;
}

CUresult pop_context(CUcontext* context) {
  if (covered_devices.empty()) fault("cuCtxPopCurrent without a cuCtxPushCurrent");
  int device = 0;
  cudaGetDevice(&device);
  *context = context_of(device);
  cudaSetDevice(covered_devices.back());
  covered_devices.pop_back();
  return CUDA_SUCCESS;
}

void* driver_function(std::string_view name) {
  if (name == "cuDeviceGet") return reinterpret_cast<void*>(get_device);
  if (name == "cuDevicePrimaryCtxRetain") return reinterpret_cast<void*>(retain_primary_context);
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
