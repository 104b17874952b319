#pragma once

// One warp's access to memory.

#include <cstddef>
#include <cstdint>

#include <pith/tests/executor/machine/device_memory.hpp>
#include <pith/tests/executor/machine/warp.hpp>

namespace pith::executor {

/// Checks an access of `bytes` for each lane, counts it and moves the data.
class Request {
 public:
  /// The addresses are in[0] + offset, in the instruction's space.
  Request(Warp& warp, const Instruction& instruction, Mask lanes, std::uint32_t bytes);

  /// `values` has room for 32 lanes, one after the other.
  void load(std::byte* values) const { load(lanes_, values); }
  void store(const std::byte* values) const { store(lanes_, values); }

  /// For some of the lanes, as an atomic needs.
  void load(Mask lanes, std::byte* values) const;
  void store(Mask lanes, const std::byte* values) const;

  [[nodiscard]] std::uint64_t address(int lane) const { return addresses_[lane]; }

 private:
  void sort_into_spaces();
  void count_sectors() const;
  void count_bank_conflicts() const;

  template <std::uint32_t kBytes>
  void load_global(Mask lanes, std::byte* values) const;
  template <std::uint32_t kBytes>
  void store_global(Mask lanes, const std::byte* values) const;
  template <std::uint32_t kBytes>
  void load_sized(Mask lanes, std::byte* values) const;
  template <std::uint32_t kBytes>
  void store_sized(Mask lanes, const std::byte* values) const;

  [[nodiscard]] DeviceMemory::Arena own_arena() const;
  [[nodiscard]] bool is_one_run(Mask lanes) const;
  [[nodiscard]] std::byte* unusual_global(int lane, bool writes) const;
  [[nodiscard]] const std::byte* parameter(int lane) const;

  alignas(64) PerLane<std::uint64_t> addresses_;  // each in its own space
  Warp& warp_;
  const Instruction& instruction_;
  std::uint32_t bytes_;
  Mask lanes_;
  Mask global_ = 0;
  Mask shared_ = 0;
  Mask local_ = 0;
  Mask parameter_ = 0;
  bool uniform_ = false;      ///< All lanes have one address.
  bool consecutive_ = false;  ///< All 32 lanes take part, each just after the one before.
};

}  // namespace pith::executor
