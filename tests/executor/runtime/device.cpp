// The devices, each thread's current device, and errors.

#include <algorithm>
#include <atomic>
#include <cstdio>
#include <utility>

#include <pith/tests/executor/machine/fault.hpp>
#include <pith/tests/executor/machine/lanes.hpp>
#include <pith/tests/executor/machine/limits.hpp>
#include <pith/tests/executor/runtime/api.hpp>
#include <pith/tests/executor/settings.hpp>

namespace pith::executor {
namespace {

constexpr int kL2Bytes = 40 << 20;
constexpr int kConstantBytes = 64 << 10;

thread_local cudaError_t last_error = cudaSuccess;
thread_local int device_of_thread = 0;
std::array<std::atomic<bool>, kMaxDevices> contexts;

int driver_version() { return settings().driver_version.value_or(CUDART_VERSION); }

struct ErrorText {
  cudaError_t error;
  const char* name;
  const char* meaning;
};

constexpr std::array kErrorTexts = std::to_array<ErrorText>({
    {cudaSuccess, "cudaSuccess", "no error"},
    {cudaErrorInvalidValue, "cudaErrorInvalidValue", "invalid argument"},
    {cudaErrorMemoryAllocation, "cudaErrorMemoryAllocation", "out of memory"},
    {cudaErrorInvalidDevice, "cudaErrorInvalidDevice", "invalid device ordinal"},
    {cudaErrorInvalidResourceHandle, "cudaErrorInvalidResourceHandle", "invalid resource handle"},
    {cudaErrorIllegalState, "cudaErrorIllegalState", "the stream is not in the state for this"},
    {cudaErrorMissingConfiguration, "cudaErrorMissingConfiguration", "launch without <<<...>>>"},
    {cudaErrorHostMemoryNotRegistered, "cudaErrorHostMemoryNotRegistered", "memory is not pinned"},
    {cudaErrorStreamCaptureUnsupported, "cudaErrorStreamCaptureUnsupported", "cannot be captured"},
    {cudaErrorNotReady, "cudaErrorNotReady", "device not ready"},
    {cudaErrorNoDevice, "cudaErrorNoDevice", "no CUDA-capable device is detected"},
    {cudaErrorInsufficientDriver, "cudaErrorInsufficientDriver",
     "CUDA driver version is insufficient for CUDA runtime version"},
    {cudaErrorNoKernelImageForDevice, "cudaErrorNoKernelImageForDevice",
     "no kernel image is available for execution on the device"},
    {cudaErrorUnknown, "cudaErrorUnknown", "unknown error"},
});

const ErrorText& text_of(cudaError_t error) {
  return *std::ranges::find(kErrorTexts.begin(), kErrorTexts.end() - 1, error, &ErrorText::error);
}

int attribute_value(cudaDeviceAttr attribute) {
  switch (attribute) {
    case cudaDevAttrComputeCapabilityMajor:
      return capability() / 10;
    case cudaDevAttrComputeCapabilityMinor:
      return capability() % 10;
    case cudaDevAttrWarpSize:
      return kLanes;
    case cudaDevAttrMultiProcessorCount:
      return kMultiprocessors;
    case cudaDevAttrMaxThreadsPerBlock:
      return kMaxThreadsPerBlock;
    case cudaDevAttrMaxThreadsPerMultiProcessor:
      return kMaxThreadsPerMultiprocessor;
    case cudaDevAttrMaxBlocksPerMultiprocessor:
      return kMaxBlocksPerMultiprocessor;
    case cudaDevAttrMaxBlockDimX:
    case cudaDevAttrMaxBlockDimY:
    case cudaDevAttrMaxBlockDimZ:
      return kMaxBlockSize.at(attribute - cudaDevAttrMaxBlockDimX);
    case cudaDevAttrMaxGridDimX:
    case cudaDevAttrMaxGridDimY:
    case cudaDevAttrMaxGridDimZ:
      return kMaxGridSize.at(attribute - cudaDevAttrMaxGridDimX);
    case cudaDevAttrMaxSharedMemoryPerBlock:
      return kDefaultSharedBytes;
    case cudaDevAttrMaxSharedMemoryPerBlockOptin:
      return opt_in_shared_bytes(capability());
    case cudaDevAttrMaxSharedMemoryPerMultiprocessor:
      return kSharedBytesPerMultiprocessor;
    case cudaDevAttrReservedSharedMemoryPerBlock:
      return kReservedSharedBytes;
    case cudaDevAttrMaxRegistersPerBlock:
    case cudaDevAttrMaxRegistersPerMultiprocessor:
      return kRegistersPerMultiprocessor;
    case cudaDevAttrTotalConstantMemory:
      return kConstantBytes;
    case cudaDevAttrL2CacheSize:
      return kL2Bytes;
    case cudaDevAttrUnifiedAddressing:
    case cudaDevAttrManagedMemory:
    case cudaDevAttrCanMapHostMemory:
    case cudaDevAttrCooperativeLaunch:
    case cudaDevAttrMemoryPoolsSupported:
      return 1;
    // No clock and no bus, so that nothing can work out a speed from them.
    case cudaDevAttrClockRate:
    case cudaDevAttrMemoryClockRate:
    case cudaDevAttrGlobalMemoryBusWidth:
    case cudaDevAttrComputeMode:
    case cudaDevAttrIntegrated:
    case cudaDevAttrClusterLaunch:
    case cudaDevAttrPageableMemoryAccess:
      return 0;
    default:
      fault("unknown device attribute {}", static_cast<int>(attribute));
  }
}

cudaError_t check_device(int device) {
  if (const cudaError_t error = check_driver(); error != cudaSuccess) return error;
  return device >= 0 && device < settings().devices ? cudaSuccess : report(cudaErrorInvalidDevice);
}

}  // namespace

cudaError_t report(cudaError_t error) { return last_error = error; }

cudaError_t check_driver() {
  // A runtime works with any driver of its own major version.
  if (driver_version() / 1000 < CUDART_VERSION / 1000) return report(cudaErrorInsufficientDriver);
  return settings().devices > 0 ? cudaSuccess : report(cudaErrorNoDevice);
}

int capability() { return settings().capability.value_or(80); }

int current_device() { return device_of_thread; }
void set_current_device(int device) { device_of_thread = device; }

bool has_context(int device) { return contexts[device]; }
void create_context(int device) { contexts[device] = true; }

int use_current_device() {
  create_context(current_device());
  return current_device();
}

void check_current_device(int owner, std::string_view what, std::string_view call) {
  if (owner == current_device()) return;
  fault("wrong device: {} is given {} of device {}, and this thread's current device is {}", call,
        what, owner, current_device());
}

extern "C" {

cudaError_t cudaGetLastError() { return std::exchange(last_error, cudaSuccess); }
cudaError_t cudaPeekAtLastError() { return last_error; }
const char* cudaGetErrorName(cudaError_t error) { return text_of(error).name; }
const char* cudaGetErrorString(cudaError_t error) { return text_of(error).meaning; }

cudaError_t cudaRuntimeGetVersion(int* runtimeVersion) {
  *runtimeVersion = CUDART_VERSION;
  return cudaSuccess;
}

cudaError_t cudaDriverGetVersion(int* driverVersion) {
  *driverVersion = driver_version();
  return cudaSuccess;
}

cudaError_t cudaGetDeviceCount(int* count) {
  const cudaError_t error = check_driver();
  *count = error == cudaSuccess ? settings().devices : 0;
  return error;
}

cudaError_t cudaGetDevice(int* device) {
  *device = current_device();
  return check_driver();
}

// Since CUDA 12 this creates the device's primary context at once.
cudaError_t cudaSetDevice(int device) {
  if (const cudaError_t error = check_device(device); error != cudaSuccess) return error;
  set_current_device(device);
  create_context(device);
  return cudaSuccess;
}

cudaError_t cudaDeviceReset() { return cudaDeviceSynchronize(); }

cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attr, int device) {
  *value = attribute_value(attr);
  return check_device(device);
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* prop, int device) {
  *prop = {};
  std::snprintf(prop->name, sizeof prop->name, "pith PTX executor");
  prop->major = capability() / 10;
  prop->minor = capability() % 10;
  prop->warpSize = kLanes;
  prop->totalGlobalMem = kDeviceBytes;
  prop->totalConstMem = kConstantBytes;
  prop->l2CacheSize = kL2Bytes;
  prop->multiProcessorCount = kMultiprocessors;
  prop->maxThreadsPerBlock = kMaxThreadsPerBlock;
  prop->maxThreadsPerMultiProcessor = kMaxThreadsPerMultiprocessor;
  prop->maxBlocksPerMultiProcessor = kMaxBlocksPerMultiprocessor;
  std::ranges::copy(kMaxBlockSize, prop->maxThreadsDim);
  std::ranges::copy(kMaxGridSize, prop->maxGridSize);
  prop->sharedMemPerBlock = kDefaultSharedBytes;
  prop->sharedMemPerBlockOptin = opt_in_shared_bytes(capability());
  prop->sharedMemPerMultiprocessor = kSharedBytesPerMultiprocessor;
  prop->reservedSharedMemPerBlock = kReservedSharedBytes;
  prop->regsPerBlock = prop->regsPerMultiprocessor = kRegistersPerMultiprocessor;
  prop->unifiedAddressing = prop->managedMemory = prop->canMapHostMemory = 1;
  prop->cooperativeLaunch = prop->memoryPoolsSupported = 1;
  return check_device(device);
}

}  // extern "C"
}  // namespace pith::executor
