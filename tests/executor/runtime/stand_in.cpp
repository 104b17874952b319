// What the stand-ins for cuBLAS and cuDNN call to reach streams and device memory.

#include <pith/tests/executor/stand_in.hpp>

#include <pith/tests/executor/machine/device_memory.hpp>
#include <pith/tests/executor/machine/fault.hpp>
#include <pith/tests/executor/runtime/api.hpp>

namespace pith::executor::stand_in {

int use_current_device() { return executor::use_current_device(); }

void enqueue(const Handle& handle, std::string_view call, std::function<void()> work) {
  check_current_device(handle.device, "a handle", call);
  check_current_device(device_of(handle.stream), "a stream", call);
  executor::enqueue(handle.stream, call, {std::move(work)});
}

const void* read(const void* device_pointer, std::size_t bytes, std::string_view call) {
  device_memory().check_owner(address_of(device_pointer), running_device(), call);
  return device_memory().read(address_of(device_pointer), bytes, call);
}

void* write(void* device_pointer, std::size_t bytes, std::string_view call) {
  device_memory().check_owner(address_of(device_pointer), running_device(), call);
  return device_memory().write(address_of(device_pointer), bytes, call);
}

void fault(std::string_view message) { stop(message); }

}  // namespace pith::executor::stand_in
