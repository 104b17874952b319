#pragma once

// The PTX of one source file, loaded on one device.

#include <cstdint>
#include <map>
#include <optional>
#include <string_view>

#include <pith/tests/executor/ptx/syntax.hpp>

namespace pith::executor {

/// One translation unit's PTX, with its __device__ and __constant__ variables in one device's
/// memory.
class Module {
 public:
  /// @param fat_binary  What nvcc passed to __cudaRegisterFatBinary.
  Module(const void* fat_binary, int device);

  [[nodiscard]] std::string_view text() const { return text_; }
  [[nodiscard]] const Outline& outline() const { return outline_; }

  /// The device address of a variable, or the value of a pointer to a function.
  [[nodiscard]] std::optional<std::uint64_t> address_of(std::string_view name) const;

 private:
  void initialise(const Variable& variable) const;

  std::string_view text_;
  Outline outline_;
  std::map<std::string_view, std::uint64_t> addresses_;
};

}  // namespace pith::executor
