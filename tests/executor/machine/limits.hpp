#pragma once

// The limits of the simulated machine, whose devices are A100s (compute capability 8.0).

#include <array>
#include <cstdint>

namespace pith::executor {

inline constexpr int kMaxDevices = 2;
inline constexpr int kMultiprocessors = 108;
inline constexpr int kMaxThreadsPerBlock = 1024;
inline constexpr int kMaxThreadsPerMultiprocessor = 2048;
inline constexpr int kMaxBlocksPerMultiprocessor = 32;
inline constexpr int kRegistersPerMultiprocessor = 65536;
inline constexpr int kNamedBarriers = 16;
inline constexpr std::array<int, 3> kMaxBlockSize = {1024, 1024, 64};
inline constexpr std::array<int, 3> kMaxGridSize = {0x7FFFFFFF, 65535, 65535};
inline constexpr int kDefaultSharedBytes = 48 * 1024;
inline constexpr int kSharedBytesPerMultiprocessor = 164 * 1024;
inline constexpr int kReservedSharedBytes = 1024;

/// The most shared memory that a block may ask for. Cards after the A100 get the least that any of
/// them has.
constexpr int opt_in_shared_bytes(int capability) {
  if (capability < 80) return 64 * 1024;
  return capability == 80 ? 163 * 1024 : 99 * 1024;
}

/// For each device. Less than the card has, because the host must hold it twice over.
inline constexpr std::uint64_t kDeviceBytes = 8ULL << 30;

constexpr std::uint64_t round_up(std::uint64_t value, std::uint64_t multiple) {
  return (value + multiple - 1) / multiple * multiple;
}

}  // namespace pith::executor
