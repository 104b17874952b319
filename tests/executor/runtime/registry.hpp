#pragma once

// The kernels and variables that the program registered. As on real cards, each device has its own
// copy of them, and the functions here use that of the current device.

#include <array>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <optional>
#include <string>

#include <pith/tests/executor/hooks.hpp>
#include <pith/tests/executor/machine/limits.hpp>
#include <pith/tests/executor/machine/program.hpp>
#include <pith/tests/executor/ptx/module.hpp>

namespace pith::executor {

/// A registered fat binary. Nothing in it is read until the program uses it.
struct FatBinary {
  const void* wrapper = nullptr;
  std::array<std::optional<Module>, kMaxDevices> modules;

  const Module& module();
};

struct Kernel {
  FatBinary* binary = nullptr;
  std::string symbol;
  std::array<std::optional<Program>, kMaxDevices> programs;
  /// From cudaFuncSetAttribute.
  std::array<std::optional<std::uint64_t>, kMaxDevices> dynamic_shared_limits;

  Counts total;
  Counts since_reset;
  int largest_block = 0;
  std::uint32_t largest_shared_bytes = 0;

  const Program& program();
  [[nodiscard]] const Signature& signature() const;
};

/// Every kernel that was registered, launched or not.
std::deque<Kernel>& kernels();

/// Takes a kernel's host stub, or a handle from __cudaGetKernel. Faults on anything else.
Kernel& kernel_for(const void* function);

/// The device address of the __device__ or __constant__ variable that has this host shadow.
std::byte* variable_address(const void* symbol);

/// If the settings name a directory, leaves there the PTX and the counts of the kernels that ran.
void write_report(FatBinary& binary);

}  // namespace pith::executor
