#pragma once

// The global memory of all devices, and the host memory that they may use too.

#include <array>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include <pith/tests/executor/machine/limits.hpp>

namespace pith::executor {

/// Device addresses lie in a range that the host cannot touch; the contents lie in a second range,
/// and a third holds the state of every byte. Checking an access is one load.
class DeviceMemory {
 public:
  enum State : std::uint8_t { kUnallocated, kUnwritten, kWritten };

  /// One device's part of the three ranges, small enough to copy into a loop's registers.
  struct Arena {
    static constexpr std::uint64_t kBytes = 32ULL << 30;
    std::uint64_t base;
    std::byte* contents;
    State* states;

    [[nodiscard]] bool contains(std::uint64_t address) const { return address - base < kBytes; }
  };

  DeviceMemory();

  [[nodiscard]] Arena arena(int device) const {
    const std::uint64_t offset = device * Arena::kBytes;
    return {base_ + offset, contents_ + offset, states_ + offset};
  }
  [[nodiscard]] std::uint64_t allocated_bytes(int device) const { return allocated_bytes_[device]; }

  /// The device that an address belongs to, or none for a host address.
  [[nodiscard]] std::optional<int> owner(std::uint64_t address) const;

  /// Faults, in the name of `who`, if the address belongs to a device other than `device`.
  void check_owner(std::uint64_t address, int device, std::string_view who) const;

  /// Returns 0 when the device is full. The memory starts unwritten.
  std::uint64_t allocate(int device, std::uint64_t bytes);
  void release(std::uint64_t address);

  /// Host memory that kernels may use too: pinned or managed.
  void pin(const void* pointer, std::uint64_t bytes);
  bool unpin(const void* pointer);
  [[nodiscard]] bool is_pinned(std::uint64_t address, std::uint64_t bytes = 1) const;

  // Each of these returns where the host finds the range. It faults, in the name of `who`, unless
  // the range is within one allocation or is pinned.

  /// Unwritten bytes hold poison.
  std::byte* locate(std::uint64_t address, std::uint64_t bytes, std::string_view who);
  /// Also faults if a byte is unwritten.
  const std::byte* read(std::uint64_t address, std::uint64_t bytes, std::string_view who);
  /// Marks the bytes as written.
  std::byte* write(std::uint64_t address, std::uint64_t bytes, std::string_view who);

  /// Copies from device memory to device memory. Unwritten bytes stay unwritten.
  void copy(std::uint64_t to, std::uint64_t from, std::uint64_t bytes, std::string_view who);

  /// Says where an address lies, as in "offset 260 of an allocation of 256 bytes".
  [[nodiscard]] std::string describe(std::uint64_t address) const;

 private:
  [[nodiscard]] std::uint64_t find_room(int device, std::uint64_t from, std::uint64_t bytes) const;

  std::uint64_t base_;
  std::byte* contents_;
  State* states_;
  std::map<std::uint64_t, std::uint64_t> allocations_;  // address to size, as are the next two
  std::map<std::uint64_t, std::uint64_t> freed_;
  std::map<std::uint64_t, std::uint64_t> pinned_;
  std::array<std::uint64_t, kMaxDevices> next_{};
  std::array<std::uint64_t, kMaxDevices> allocated_bytes_{};
};

DeviceMemory& device_memory();

/// Host address space that reads as zeros, and takes memory only where it is written.
void* reserve_zeros(std::uint64_t bytes);

inline std::uint64_t address_of(const void* pointer) {
  return reinterpret_cast<std::uint64_t>(pointer);
}

inline std::byte* pointer_to(std::uint64_t address) {
  return reinterpret_cast<std::byte*>(address);
}

}  // namespace pith::executor
