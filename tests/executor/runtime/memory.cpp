// Allocation, copies and fills. Each call waits for the device only where the runtime's manual
// promises that it does.

#include <cstdlib>
#include <cstring>
#include <set>
#include <vector>

#include <pith/tests/executor/machine/device_memory.hpp>
#include <pith/tests/executor/machine/fault.hpp>
#include <pith/tests/executor/machine/limits.hpp>
#include <pith/tests/executor/runtime/api.hpp>
#include <pith/tests/executor/runtime/registry.hpp>

namespace pith::executor {
namespace {

bool on_device(const void* pointer) {
  return device_memory().owner(address_of(pointer)).has_value();
}

bool is_pageable(const void* pointer) {
  return !on_device(pointer) && !device_memory().is_pinned(address_of(pointer));
}

std::set<const void*>& managed_allocations() {
  static auto* const allocations = new std::set<const void*>;
  return *allocations;
}

cudaError_t allocate_on_device(void** pointer, std::size_t bytes, int device,
                               std::string_view call) {
  const auto lock = lock_runtime();
  if (const cudaError_t error = check_driver(); error != cudaSuccess) return error;
  check_may_block(call, "allocates");
  *pointer = bytes == 0 ? nullptr : pointer_to(device_memory().allocate(device, bytes));
  return *pointer != nullptr || bytes == 0 ? cudaSuccess : report(cudaErrorMemoryAllocation);
}

cudaError_t allocate_pinned(void** pointer, std::size_t bytes, std::string_view call) {
  const auto lock = lock_runtime();
  check_may_block(call, "allocates");
  use_current_device();
  *pointer = bytes > kDeviceBytes ? nullptr : std::aligned_alloc(256, round_up(bytes + 1, 256));
  if (*pointer == nullptr) return report(cudaErrorMemoryAllocation);
  device_memory().pin(*pointer, bytes);
  return cudaSuccess;
}

void check_direction(const void* to, const void* from, cudaMemcpyKind kind, std::string_view call) {
  const auto check = [&](const void* pointer, bool device_expected, std::string_view role) {
    if (device_expected && is_pageable(pointer)) {
      fault("host pointer used on the device: the {} of {}", role, call);
    }
    if (!device_expected && on_device(pointer)) {
      fault("device pointer used on the host: the {} of {}", role, call);
    }
  };
  if (kind == cudaMemcpyDefault) return;
  check(to, kind == cudaMemcpyHostToDevice || kind == cudaMemcpyDeviceToDevice, "destination");
  check(from, kind == cudaMemcpyDeviceToHost || kind == cudaMemcpyDeviceToDevice, "source");
}

void copy_row(std::byte* to, const std::byte* from, std::size_t bytes, std::string_view call) {
  DeviceMemory& memory = device_memory();
  if (on_device(to) && on_device(from)) {
    memory.copy(address_of(to), address_of(from), bytes, call);
  } else {
    std::memcpy(on_device(to) ? memory.write(address_of(to), bytes, call) : to,
                on_device(from) ? memory.locate(address_of(from), bytes, call) : from, bytes);
  }
}

struct Rectangle {
  std::size_t width;
  std::size_t height = 1;
};

void copy_rows(void* to, std::size_t to_pitch, const void* from, std::size_t from_pitch,
               Rectangle size, std::string_view call) {
  for (std::size_t row = 0; row < size.height; ++row) {
    copy_row(static_cast<std::byte*>(to) + row * to_pitch,
             static_cast<const std::byte*>(from) + row * from_pitch, size.width, call);
  }
}

/// A copy between two devices may use a stream of either.
void check_devices(const void* to, const void* from, int device, std::string_view call) {
  const DeviceMemory& memory = device_memory();
  if (memory.owner(address_of(to)) == device || memory.owner(address_of(from)) == device) return;
  memory.check_owner(address_of(to), device, call);
  memory.check_owner(address_of(from), device, call);
}

cudaError_t copy(void* to, std::size_t to_pitch, const void* from, std::size_t from_pitch,
                 Rectangle size, cudaMemcpyKind kind, cudaStream_t stream, std::string_view call) {
  const auto lock = lock_runtime();
  if (size.width == 0 || size.height == 0) return cudaSuccess;
  if (size.width > to_pitch || size.width > from_pitch) {
    fault("{} has rows wider than the pitch", call);
  }
  check_direction(to, from, kind, call);
  check_devices(to, from, device_of(stream), call);
  if (is_pageable(to)) check_outside_op(call, "to pageable memory synchronises");
  if (is_pageable(to) || is_pageable(from)) count_call(&Calls::waits);

  // The driver reads a pageable source before it returns. A graph keeps only its address.
  if (is_pageable(from) && on_device(to) && !is_capturing(stream)) {
    std::vector<std::byte> staged(size.width * size.height);
    copy_rows(staged.data(), size.width, from, from_pitch, size, call);
    return enqueue(stream, call, {[=, staged = std::move(staged)] {
                     copy_rows(to, to_pitch, staged.data(), size.width, size, call);
                   }});
  }
  return enqueue(stream, call,
                 {.run = [=] { copy_rows(to, to_pitch, from, from_pitch, size, call); },
                  .uses_host_memory = !on_device(to) || !on_device(from)});
}

/// cudaMemcpy returns once the host's side of the copy is done, which may be before the device's.
cudaError_t copy_and_wait(void* to, std::size_t to_pitch, const void* from, std::size_t from_pitch,
                          Rectangle size, cudaMemcpyKind kind, std::string_view call) {
  const auto lock = lock_runtime();
  check_may_block(call, "synchronises");
  if (is_pageable(from)) finish_stream(nullptr);
  const cudaError_t error = copy(to, to_pitch, from, from_pitch, size, kind, nullptr, call);
  if (!on_device(to) || (!on_device(from) && !is_pageable(from))) finish_stream(nullptr);
  return error;
}

cudaError_t fill(void* to, std::size_t pitch, int value, Rectangle size, cudaStream_t stream,
                 std::string_view call) {
  const auto lock = lock_runtime();
  if (size.width == 0 || size.height == 0) return cudaSuccess;
  if (size.width > pitch) fault("{} has rows wider than the pitch", call);
  device_memory().check_owner(address_of(to), device_of(stream), call);
  const auto run = [=] {
    for (std::size_t row = 0; row < size.height; ++row) {
      std::memset(device_memory().write(address_of(to) + row * pitch, size.width, call), value,
                  size.width);
    }
  };
  return enqueue(stream, call, {.run = run, .uses_host_memory = !on_device(to)});
}

}  // namespace

extern "C" {

cudaError_t cudaMalloc(void** devPtr, size_t size) {
  return allocate_on_device(devPtr, size, use_current_device(), __func__);
}

cudaError_t cudaMallocPitch(void** devPtr, size_t* pitch, size_t width, size_t height) {
  *pitch = round_up(width, 512);
  return allocate_on_device(devPtr, *pitch * height, use_current_device(), __func__);
}

cudaError_t cudaMallocAsync(void** devPtr, size_t size, cudaStream_t hStream) {
  if (is_capturing(hStream)) fault("cudaMallocAsync in a stream capture is not supported");
  return allocate_on_device(devPtr, size, device_of(hStream), __func__);
}

cudaError_t cudaMallocHost(void** ptr, size_t size) { return allocate_pinned(ptr, size, __func__); }

cudaError_t cudaHostAlloc(void** pHost, size_t size, unsigned /*flags*/) {
  return allocate_pinned(pHost, size, __func__);
}

cudaError_t cudaMallocManaged(void** devPtr, size_t size, unsigned /*flags*/) {
  const auto lock = lock_runtime();
  const cudaError_t error = allocate_pinned(devPtr, size, __func__);
  if (error == cudaSuccess) managed_allocations().insert(*devPtr);
  return error;
}

cudaError_t cudaFreeHost(void* ptr) {
  const auto lock = lock_runtime();
  check_may_block(__func__, "frees");
  if (ptr == nullptr) return cudaSuccess;
  finish_all_devices();
  if (!device_memory().unpin(ptr)) fault("invalid free: the memory is not pinned");
  std::free(ptr);
  return cudaSuccess;
}

cudaError_t cudaFree(void* devPtr) {
  const auto lock = lock_runtime();
  check_may_block(__func__, "frees");
  if (managed_allocations().erase(devPtr) > 0) return cudaFreeHost(devPtr);
  const int current = use_current_device();
  if (devPtr == nullptr) return cudaSuccess;
  finish_device(device_memory().owner(address_of(devPtr)).value_or(current));
  device_memory().release(address_of(devPtr));
  return cudaSuccess;
}

cudaError_t cudaFreeAsync(void* devPtr, cudaStream_t hStream) {
  if (is_capturing(hStream)) fault("cudaFreeAsync in a stream capture is not supported");
  check_may_block(__func__, "frees");
  if (devPtr == nullptr) return cudaSuccess;
  return enqueue(hStream, __func__, {[=] { device_memory().release(address_of(devPtr)); }});
}

cudaError_t cudaHostRegister(void* ptr, size_t size, unsigned /*flags*/) {
  const auto lock = lock_runtime();
  check_may_block(__func__, "allocates");
  device_memory().pin(ptr, size);
  return cudaSuccess;
}

cudaError_t cudaHostUnregister(void* ptr) {
  const auto lock = lock_runtime();
  return device_memory().unpin(ptr) ? cudaSuccess : report(cudaErrorHostMemoryNotRegistered);
}

cudaError_t cudaHostGetDevicePointer(void** pDevice, void* pHost, unsigned /*flags*/) {
  const auto lock = lock_runtime();
  *pDevice = pHost;
  return device_memory().is_pinned(address_of(pHost)) ? cudaSuccess : report(cudaErrorInvalidValue);
}

cudaError_t cudaPointerGetAttributes(cudaPointerAttributes* attributes, const void* ptr) {
  const auto lock = lock_runtime();
  *attributes = {};
  if (!is_pageable(ptr)) {
    attributes->type = on_device(ptr)                        ? cudaMemoryTypeDevice
                       : managed_allocations().contains(ptr) ? cudaMemoryTypeManaged
                                                             : cudaMemoryTypeHost;
    attributes->devicePointer = const_cast<void*>(ptr);
  }
  attributes->device = device_memory().owner(address_of(ptr)).value_or(0);
  if (!on_device(ptr)) attributes->hostPointer = const_cast<void*>(ptr);
  return cudaSuccess;
}

cudaError_t cudaMemGetInfo(size_t* free, size_t* total) {
  const auto lock = lock_runtime();
  *total = kDeviceBytes;
  *free = kDeviceBytes - device_memory().allocated_bytes(use_current_device());
  return cudaSuccess;
}

// The pool keeps nothing, so it has nothing to set or to trim.

cudaError_t cudaDeviceGetDefaultMemPool(cudaMemPool_t* memPool, int /*device*/) {
  *memPool = reinterpret_cast<cudaMemPool_t>(&device_memory());
  return cudaSuccess;
}

cudaError_t cudaMemPoolSetAttribute(cudaMemPool_t, cudaMemPoolAttr, void*) { return cudaSuccess; }
cudaError_t cudaMemPoolTrimTo(cudaMemPool_t, size_t) { return cudaSuccess; }

cudaError_t cudaMemcpyAsync(void* dst, const void* src, size_t count, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  return copy(dst, count, src, count, {count}, kind, stream, __func__);
}

cudaError_t cudaMemcpy(void* dst, const void* src, size_t count, cudaMemcpyKind kind) {
  return copy_and_wait(dst, count, src, count, {count}, kind, __func__);
}

cudaError_t cudaMemcpy2DAsync(void* dst, size_t dpitch, const void* src, size_t spitch,
                              size_t width, size_t height, cudaMemcpyKind kind,
                              cudaStream_t stream) {
  return copy(dst, dpitch, src, spitch, {width, height}, kind, stream, __func__);
}

cudaError_t cudaMemcpy2D(void* dst, size_t dpitch, const void* src, size_t spitch, size_t width,
                         size_t height, cudaMemcpyKind kind) {
  return copy_and_wait(dst, dpitch, src, spitch, {width, height}, kind, __func__);
}

cudaError_t cudaMemsetAsync(void* devPtr, int value, size_t count, cudaStream_t stream) {
  return fill(devPtr, count, value, {count}, stream, __func__);
}

cudaError_t cudaMemset(void* devPtr, int value, size_t count) {
  return fill(devPtr, count, value, {count}, nullptr, __func__);
}

cudaError_t cudaMemset2DAsync(void* devPtr, size_t pitch, int value, size_t width, size_t height,
                              cudaStream_t stream) {
  return fill(devPtr, pitch, value, {width, height}, stream, __func__);
}

cudaError_t cudaMemset2D(void* devPtr, size_t pitch, int value, size_t width, size_t height) {
  return fill(devPtr, pitch, value, {width, height}, nullptr, __func__);
}

cudaError_t cudaGetSymbolAddress(void** devPtr, const void* symbol) {
  *devPtr = variable_address(symbol);
  return cudaSuccess;
}

cudaError_t cudaMemcpyToSymbolAsync(const void* symbol, const void* src, size_t count,
                                    size_t offset, cudaMemcpyKind kind, cudaStream_t stream) {
  return cudaMemcpyAsync(variable_address(symbol) + offset, src, count, kind, stream);
}

cudaError_t cudaMemcpyToSymbol(const void* symbol, const void* src, size_t count, size_t offset,
                               cudaMemcpyKind kind) {
  return cudaMemcpy(variable_address(symbol) + offset, src, count, kind);
}

cudaError_t cudaMemcpyFromSymbolAsync(void* dst, const void* symbol, size_t count, size_t offset,
                                      cudaMemcpyKind kind, cudaStream_t stream) {
  return cudaMemcpyAsync(dst, variable_address(symbol) + offset, count, kind, stream);
}

cudaError_t cudaMemcpyFromSymbol(void* dst, const void* symbol, size_t count, size_t offset,
                                 cudaMemcpyKind kind) {
  return cudaMemcpy(dst, variable_address(symbol) + offset, count, kind);
}

}  // extern "C"
}  // namespace pith::executor
