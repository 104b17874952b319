// Sorts a warp's addresses into memory spaces, counts sectors and bank conflicts, and moves data.

#include <pith/tests/executor/machine/request.hpp>

#include <algorithm>
#include <cstring>

#include <pith/tests/executor/machine/block.hpp>
#include <pith/tests/executor/machine/device_memory.hpp>
#include <pith/tests/executor/machine/global_races.hpp>

namespace pith::executor {
namespace {

constexpr std::uint32_t kSectorBytes = 32;
constexpr std::uint32_t kBanks = 32;
constexpr std::uint32_t kBankBytes = 4;

constexpr auto kAllWritten = [] {
  std::array<DeviceMemory::State, std::size_t{16} * kLanes> states{};
  states.fill(DeviceMemory::kWritten);
  return states;
}();

bool are_consecutive(const PerLane<std::uint64_t>& addresses, std::uint64_t bytes) {
  std::uint64_t deviations = 0;
#pragma GCC unroll 1
  for (std::uint64_t lane = 0; lane < kLanes; ++lane) {
    deviations |= addresses[lane] - addresses[0] - (lane << std::countr_zero(bytes));
  }
  return deviations == 0;
}

/// Starts the cache misses of a scattered access, which then overlap with the check for races.
void prefetch(DeviceMemory::Arena arena, Mask lanes, const PerLane<std::uint64_t>& addresses) {
  for (const int lane : Lanes(lanes)) {
    __builtin_prefetch(arena.contents + (addresses[lane] - arena.base));
    __builtin_prefetch(arena.states + (addresses[lane] - arena.base));
  }
}

/// The lanes whose key is that of `lane`.
Mask lanes_like(const PerLane<std::uint32_t>& keys, int lane) {
  const std::uint32_t key = keys[lane];
  return lanes_where([&](int other) { return keys[other] == key; });
}

}  // namespace

Request::Request(Warp& warp, const Instruction& instruction, Mask lanes, std::uint32_t bytes)
    : warp_(warp), instruction_(instruction), bytes_(bytes), lanes_(lanes) {
  const auto offset = static_cast<std::uint64_t>(instruction.offset);
  if (instruction.narrow_address) {
    const auto* bases = warp.in<std::uint32_t>(instruction.in[0]);
    for (int lane = 0; lane < kLanes; ++lane)
      addresses_[lane] = std::uint32_t(bases[lane] + offset);
  } else {
    const auto* bases = warp.in<std::uint64_t>(instruction.in[0]);
    for (int lane = 0; lane < kLanes; ++lane) addresses_[lane] = bases[lane] + offset;
  }

  const std::uint64_t first = addresses_[first_lane(lanes)];
  std::uint64_t differences = 0;
#pragma GCC unroll 1
  for (int lane = 0; lane < kLanes; ++lane) {
    differences |= (addresses_[lane] ^ first) & -std::uint64_t{(lanes & kLaneBits[lane]) != 0};
  }
  uniform_ = differences == 0;
  consecutive_ = lanes == kAllLanes && are_consecutive(addresses_, bytes);
  if (((first | differences) & (bytes - 1)) != 0) {
    for (const int lane : Lanes(lanes)) {
      if (addresses_[lane] % bytes == 0) continue;
      warp.fail(instruction, lane,
                fmt::format("misaligned access: {} bytes at {:#x}", bytes, addresses_[lane]));
    }
  }

  sort_into_spaces();
  if (global_ != 0 && instruction.space != Space::kConstant) count_sectors();
  if (shared_ != 0 && !uniform_ && !consecutive_) count_bank_conflicts();
}

void Request::sort_into_spaces() {
  const auto lanes_in = [&](Space space) -> Mask& {
    if (space == Space::kShared) return shared_;
    if (space == Space::kLocal) return local_;
    return space == Space::kParameter ? parameter_ : global_;
  };
  if (instruction_.space != Space::kGeneric) {
    lanes_in(instruction_.space) = lanes_;
    return;
  }
  for (const int lane : Lanes(lanes_)) {
    const Space space = space_of(addresses_[lane]);
    lanes_in(space) |= bit(lane);
    addresses_[lane] -= window_of(space);
  }
}

void Request::count_sectors() const {
  std::uint64_t& count = warp_.counts().global_sectors;
  if (uniform_ || consecutive_) {
    count += 1 + (uniform_ ? 0 : addresses_.back() / kSectorBytes - addresses_[0] / kSectorBytes);
    return;
  }
  // A small hash set. 32 bits of sector number tell apart all addresses in the arena.
  std::array<std::uint32_t, 64> sectors;
  std::uint64_t taken = 0;
  for (const int lane : Lanes(global_)) {
    const auto sector = static_cast<std::uint32_t>(addresses_[lane] / kSectorBytes);
    std::uint32_t place = sector * 0x9E3779B1 >> 26;
    while ((taken >> place & 1) != 0 && sectors[place] != sector) place = (place + 1) % 64;
    sectors[place] = sector;
    taken |= std::uint64_t{1} << place;
  }
  count += std::popcount(taken);
}

// The hardware serves 128 bytes a pass: the whole warp for accesses of up to 4 bytes, a half for 8
// and a quarter for 16. Within a pass, each further word wanted from one bank costs a replay.
void Request::count_bank_conflicts() const {
  const std::uint32_t unit = std::max(bytes_, kBankBytes);
  const int unit_shift = std::countr_zero(unit);
  const std::uint32_t lanes_per_pass = kBanks * kBankBytes >> unit_shift;
  alignas(64) PerLane<std::uint32_t> words;
  for (int lane = 0; lane < kLanes; ++lane) words[lane] = addresses_[lane] >> unit_shift;

  for (std::uint32_t first = 0; first < kLanes; first += lanes_per_pass) {
    const Mask pass = shared_ & (kAllLanes >> (kLanes - lanes_per_pass) << first);
    Mask banks = 0;
#pragma GCC unroll 1
    for (int lane = 0; lane < kLanes; ++lane) {
      banks |= Mask{(pass & kLaneBits[lane]) != 0} << (words[lane] & (lanes_per_pass - 1));
    }
    if (std::popcount(banks) == std::popcount(pass)) continue;

    std::array<std::uint8_t, kBanks> depth{};
    std::uint8_t deepest = 0;
    for (Mask left = pass; left != 0; left &= ~lanes_like(words, first_lane(left))) {
      deepest = std::max(deepest, ++depth[words[first_lane(left)] & (lanes_per_pass - 1)]);
    }
    warp_.counts().bank_conflicts += deepest - 1;
  }
}

inline DeviceMemory::Arena Request::own_arena() const {
  return device_memory().arena(warp_.block().launch().device);
}

/// Whether the whole warp takes one stretch of the arena.
bool Request::is_one_run(Mask lanes) const {
  const DeviceMemory::Arena arena = own_arena();
  return consecutive_ && lanes == kAllLanes && arena.contains(addresses_.front()) &&
         arena.contains(addresses_.back());
}

/// Pinned memory, memory that is not wholly written, or a fault.
std::byte* Request::unusual_global(int lane, bool writes) const {
  const DeviceMemory& memory = device_memory();
  const DeviceMemory::Arena arena = own_arena();
  const std::uint64_t address = addresses_[lane];
  const auto fail = [&](std::string_view what) {
    warp_.fail(instruction_, lane,
               fmt::format("{}: {} of {} bytes at {}", what, writes ? "write" : "read", bytes_,
                           memory.describe(address)));
  };
  if (!arena.contains(address)) {
    if (memory.is_pinned(address, bytes_)) return pointer_to(address);
    if (const std::optional<int> owner = memory.owner(address)) {
      fail(fmt::format("wrong device: a kernel on device {} uses memory of device {}",
                       warp_.block().launch().device, *owner));
    }
    fail(address < 4096 ? "null pointer used on the device" : "host pointer used on the device");
  }
  const DeviceMemory::State* states = arena.states + (address - arena.base);
  if (states[bytes_ - 1] == DeviceMemory::kUnallocated) {
    fail("out-of-bounds access to global memory");
  }
  for (std::uint32_t at = 0; at < bytes_; ++at) {
    if (states[at] == DeviceMemory::kUnwritten && needs_byte(instruction_, at, bytes_)) {
      fail("read of unwritten global memory");
    }
  }
  return arena.contents + (address - arena.base);
}

const std::byte* Request::parameter(int lane) const {
  const std::vector<std::byte>& parameters = warp_.block().launch().parameters;
  if (addresses_[lane] >= parameters.size() || addresses_[lane] + bytes_ > parameters.size()) {
    warp_.fail(instruction_, lane, "out-of-bounds access to the kernel's parameters");
  }
  return &parameters[addresses_[lane]];
}

template <std::uint32_t kBytes>
void Request::load_global(Mask lanes, std::byte* values) const {
  const DeviceMemory::Arena arena = own_arena();
  if (!consecutive_) prefetch(arena, lanes, addresses_);
  global_races().read({warp_, instruction_, lanes, addresses_, kBytes});
  constexpr std::size_t kWarpBytes = std::size_t{kBytes} * kLanes;
  if (const std::uint64_t offset = addresses_[0] - arena.base;
      is_one_run(lanes) &&
      std::memcmp(arena.states + offset, kAllWritten.data(), kWarpBytes) == 0) {
    std::memcpy(values, arena.contents + offset, kWarpBytes);
    return;
  }
  for (const int lane : Lanes(lanes)) {
    const std::uint64_t offset = addresses_[lane] - arena.base;
    const bool usual = offset < DeviceMemory::Arena::kBytes &&
                       std::memcmp(arena.states + offset, kAllWritten.data(), kBytes) == 0;
    std::memcpy(values + std::size_t{kBytes} * lane,
                usual ? arena.contents + offset : unusual_global(lane, false), kBytes);
  }
}

template <std::uint32_t kBytes>
void Request::store_global(Mask lanes, const std::byte* values) const {
  const DeviceMemory::Arena arena = own_arena();
  if (!consecutive_) prefetch(arena, lanes, addresses_);
  global_races().write({warp_, instruction_, lanes, addresses_, kBytes}, values);
  constexpr std::size_t kWarpBytes = std::size_t{kBytes} * kLanes;
  if (const std::uint64_t offset = addresses_[0] - arena.base;
      is_one_run(lanes) && arena.states[offset] != DeviceMemory::kUnallocated &&
      arena.states[offset + kWarpBytes - 1] != DeviceMemory::kUnallocated) {
    std::memcpy(arena.contents + offset, values, kWarpBytes);
    std::memset(arena.states + offset, DeviceMemory::kWritten, kWarpBytes);
    return;
  }
  for (const int lane : Lanes(lanes)) {
    const std::uint64_t offset = addresses_[lane] - arena.base;
    const std::byte* value = values + std::size_t{kBytes} * lane;
    // Allocations are aligned, so the first byte is in one if the last is.
    if (offset < DeviceMemory::Arena::kBytes &&
        arena.states[offset + kBytes - 1] != DeviceMemory::kUnallocated) {
      std::memcpy(arena.contents + offset, value, kBytes);
      std::memcpy(arena.states + offset, kAllWritten.data(), kBytes);
    } else {
      std::memcpy(unusual_global(lane, true), value, kBytes);
    }
  }
}

template <std::uint32_t kBytes>
void Request::load_sized(Mask lanes, std::byte* values) const {
  const auto deliver = [&](int lane, const std::byte* from) {
    std::memcpy(values + std::size_t{kBytes} * lane, from, kBytes);
  };
  SharedMemory& shared = warp_.block().shared();
  if (uniform_ && local_ == 0 && lanes == lanes_) {
    // One lane reads for all. It is the last, since the lane that then writes is usually the first.
    const int lane = kLanes - 1 - std::countl_zero(lanes);
    std::array<std::byte, kBytes> value;
    if (global_ != 0) load_global<kBytes>(bit(lane), values);
    const std::byte* from = values + std::size_t{kBytes} * lane;
    if (shared_ != 0) from = shared.read(warp_, instruction_, lanes, addresses_[lane], kBytes);
    if (parameter_ != 0) from = parameter(lane);
    std::memcpy(value.data(), from, kBytes);
    for (int each = 0; each < kLanes; ++each) deliver(each, value.data());
    return;
  }
  if ((lanes & global_) != 0) load_global<kBytes>(lanes & global_, values);
  if ((lanes & shared_) != 0)
    shared.load(warp_, instruction_, lanes & shared_, addresses_, values, kBytes);
  for (const int lane : Lanes(lanes & local_)) {
    deliver(lane, warp_.local(instruction_, lane, addresses_[lane], kBytes));
  }
  for (const int lane : Lanes(lanes & parameter_)) deliver(lane, parameter(lane));
}

template <std::uint32_t kBytes>
void Request::store_sized(Mask lanes, const std::byte* values) const {
  if (parameter_ != 0) {
    warp_.fail(instruction_, first_lane(parameter_), "write to the kernel's parameters");
  }
  if ((lanes & global_) != 0) store_global<kBytes>(lanes & global_, values);
  if ((lanes & shared_) != 0) {
    warp_.block().shared().store(warp_, instruction_, lanes & shared_, addresses_, values, kBytes);
  }
  for (const int lane : Lanes(lanes & local_)) {
    std::memcpy(warp_.local(instruction_, lane, addresses_[lane], kBytes),
                values + std::size_t{kBytes} * lane, kBytes);
  }
}

void Request::load(Mask lanes, std::byte* values) const {
  with_size(bytes_, [&](auto size) { load_sized<size>(lanes, values); });
}

void Request::store(Mask lanes, const std::byte* values) const {
  with_size(bytes_, [&](auto size) { store_sized<size>(lanes, values); });
}

}  // namespace pith::executor
