#pragma once

// For stand-ins of other CUDA libraries, such as cuBLAS, which compute on the host. Declare one
// with pith_add_stand_in, and `on-executor` loads it too.

#include <cstddef>
#include <functional>
#include <string_view>

struct CUstream_st;

namespace pith::executor::stand_in {

int use_current_device();

/// A library's handle, which belongs to the device that was current when it was created.
struct Handle {
  int device = use_current_device();
  CUstream_st* stream = nullptr;
};

/// Adds `work` to the handle's stream. It runs later, so it must capture by value. The handle and
/// its stream must be of the current device; inside an op, the stream must be the caller's.
void enqueue(const Handle& handle, std::string_view call, std::function<void()> work);

// For use in `work`. Each returns where the host finds a range of device memory, and faults in the
// name of `call` unless the range lies in one allocation of the handle's device. Take a strided
// matrix a row at a time.

/// Also faults if any of the bytes has never been written.
const void* read(const void* device_pointer, std::size_t bytes, std::string_view call);

/// Marks the bytes as written.
void* write(void* device_pointer, std::size_t bytes, std::string_view call);

/// Ends the program as any other fault does.
[[noreturn]] void fault(std::string_view message);

}  // namespace pith::executor::stand_in
