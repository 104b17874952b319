// The calls that nvcc's generated code makes before main().

#include <pith/tests/executor/runtime/registry.hpp>

#include <map>
#include <utility>

#include <pith/tests/executor/machine/device_memory.hpp>
#include <pith/tests/executor/machine/fault.hpp>
#include <pith/tests/executor/ptx/linker.hpp>
#include <pith/tests/executor/runtime/api.hpp>

namespace pith::executor {
namespace {

struct Registry {
  std::deque<FatBinary> binaries;
  std::deque<Kernel> kernels;
  std::map<const void*, Kernel*> kernels_by_stub;
  std::map<const void*, std::pair<FatBinary*, std::string>> variables;
};

Registry& registry() {
  static auto* const instance = new Registry;
  return *instance;
}

}  // namespace

const Module& FatBinary::module() {
  std::optional<Module>& loaded = modules[current_device()];
  return loaded ? *loaded : loaded.emplace(wrapper, current_device());
}

const Program& Kernel::program() {
  std::optional<Program>& linked = programs[current_device()];
  return linked ? *linked : linked.emplace(Linker::link(binary->module(), signature().name));
}

const Signature& Kernel::signature() const {
  const auto& functions = binary->module().outline().functions;
  const auto found = functions.find(symbol);
  if (found == functions.end()) fault("kernel {} has no PTX", readable_name(symbol));
  return found->second;
}

std::deque<Kernel>& kernels() { return registry().kernels; }

Kernel& kernel_for(const void* function) {
  const auto found = registry().kernels_by_stub.find(function);
  if (found == registry().kernels_by_stub.end()) fault("{} is not a kernel", function);
  return *found->second;
}

std::byte* variable_address(const void* symbol) {
  const auto lock = lock_runtime();
  const auto found = registry().variables.find(symbol);
  if (found == registry().variables.end()) fault("{} is not a device variable", symbol);
  const auto& [binary, name] = found->second;
  const auto address = binary->module().address_of(name);
  if (!address) fault("variable {} has no PTX", name);
  return pointer_to(*address);
}

extern "C" FatBinary* __cudaRegisterFatBinary(const void* wrapper) {
  const auto lock = lock_runtime();
  FatBinary& binary = registry().binaries.emplace_back();
  binary.wrapper = wrapper;
  return &binary;
}

extern "C" void __cudaRegisterFatBinaryEnd(FatBinary* /*binary*/) {}

extern "C" void __cudaUnregisterFatBinary(FatBinary* binary) {
  const auto lock = lock_runtime();
  finish_all_devices();
  write_report(*binary);
}

extern "C" void __cudaRegisterFunction(FatBinary* binary, const void* stub,
                                       const char* /*device_function*/, const char* name, ...) {
  const auto lock = lock_runtime();
  Kernel& kernel = kernels().emplace_back();
  kernel.binary = binary;
  kernel.symbol = name;
  registry().kernels_by_stub[stub] = &kernel;
}

extern "C" void __cudaRegisterVar(FatBinary* binary, const void* shadow,
                                  const char* /*device_address*/, const char* name, ...) {
  const auto lock = lock_runtime();
  registry().variables[shadow] = {binary, name};
}

// CUDA 13 launches through a handle. The stub's address serves as one.
extern "C" cudaError_t __cudaGetKernel(const void** handle, const void* stub) {
  *handle = stub;
  return cudaSuccess;
}

}  // namespace pith::executor
