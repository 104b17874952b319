// Allocates device memory, and checks the accesses that copies and library stand-ins make to it.

#include <pith/tests/executor/machine/device_memory.hpp>

#include <sys/mman.h>

#include <algorithm>
#include <csignal>
#include <cstring>

#include <pith/tests/executor/machine/fault.hpp>
#include <pith/tests/executor/machine/lanes.hpp>
#include <pith/tests/executor/machine/limits.hpp>

namespace pith::executor {
namespace {

using Ranges = std::map<std::uint64_t, std::uint64_t>;

// A stray access must miss by more than this to land in a neighbour. It is a multiple of every
// page size.
constexpr std::uint64_t kGapBytes = 256 << 10;

// Huge pages make scattered accesses to a large array quicker.
constexpr std::uint64_t kHugePagesFromBytes = 4 << 20;

struct sigaction previous_action;

void on_segmentation_fault(int /*signal*/, siginfo_t* info, void* /*context*/) {
  const std::uint64_t address = address_of(info->si_addr);
  if (device_memory().owner(address)) {
    fault("device pointer used on the host: {}", device_memory().describe(address));
  }
  // Not ours: the instruction runs again and meets the former handler.
  sigaction(SIGSEGV, &previous_action, nullptr);
}

constexpr std::uint64_t kAllArenasBytes = kMaxDevices * DeviceMemory::Arena::kBytes;

void* reserve(std::uint64_t bytes, int protection) {
  void* range =
      mmap(nullptr, bytes, protection, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (range == MAP_FAILED) fault("cannot reserve address space for the device; see `ulimit -v`");
  return range;
}

/// The last range that starts at or before `address`, or null.
const Ranges::value_type* at_or_before(const Ranges& ranges, std::uint64_t address) {
  const auto after = ranges.upper_bound(address);
  return after == ranges.begin() ? nullptr : &*std::prev(after);
}

bool holds(const Ranges& ranges, std::uint64_t address, std::uint64_t bytes) {
  const auto* range = at_or_before(ranges, address);
  return range != nullptr && bytes <= range->second &&
         address - range->first <= range->second - bytes;
}

}  // namespace

void* reserve_zeros(std::uint64_t bytes) { return reserve(bytes, PROT_READ | PROT_WRITE); }

DeviceMemory::DeviceMemory()
    : base_(address_of(reserve(kAllArenasBytes, PROT_NONE))),
      contents_(static_cast<std::byte*>(reserve_zeros(kAllArenasBytes))),
      states_(static_cast<State*>(reserve_zeros(kAllArenasBytes))) {
  for (int device = 0; device < kMaxDevices; ++device)
    next_[device] = arena(device).base + kGapBytes;
  struct sigaction action {};
  action.sa_sigaction = on_segmentation_fault;
  action.sa_flags = SA_SIGINFO;
  sigaction(SIGSEGV, &action, &previous_action);
}

std::optional<int> DeviceMemory::owner(std::uint64_t address) const {
  const std::uint64_t device = (address - base_) / Arena::kBytes;
  if (device >= kMaxDevices) return std::nullopt;
  return static_cast<int>(device);
}

void DeviceMemory::check_owner(std::uint64_t address, int device, std::string_view who) const {
  if (const int other = owner(address).value_or(device); other != device) {
    fault("wrong device: {} on device {} is given memory of device {}: {}", who, device, other,
          describe(address));
  }
}

std::uint64_t DeviceMemory::find_room(int device, std::uint64_t from, std::uint64_t bytes) const {
  for (auto next = allocations_.lower_bound(from);
       next != allocations_.end() && next->first < from + bytes + kGapBytes; ++next) {
    from = next->first + round_up(next->second, kGapBytes) + kGapBytes;
  }
  return arena(device).contains(from + bytes + kGapBytes) ? from : 0;
}

std::uint64_t DeviceMemory::allocate(int device, std::uint64_t bytes) {
  if (bytes > kDeviceBytes - allocated_bytes_[device]) return 0;
  // Addresses come round again as late as possible, so that a stale pointer stays invalid.
  const std::uint64_t span = round_up(bytes, kGapBytes);
  std::uint64_t address = find_room(device, next_[device], span);
  if (address == 0) {
    freed_.clear();
    address = find_room(device, arena(device).base + kGapBytes, span);
  }
  if (address == 0) return 0;
  next_[device] = address + span + kGapBytes;
  allocations_[address] = bytes;
  allocated_bytes_[device] += bytes;

  const std::uint64_t offset = address - base_;
  if (bytes >= kHugePagesFromBytes) {
    madvise(contents_ + offset, span, MADV_HUGEPAGE);
    madvise(states_ + offset, span, MADV_HUGEPAGE);
  }
  std::fill_n(reinterpret_cast<std::uint32_t*>(contents_ + offset), (bytes + 3) / 4, kPoison);
  std::memset(states_ + offset, kUnwritten, bytes);
  return address;
}

void DeviceMemory::release(std::uint64_t address) {
  const auto found = allocations_.find(address);
  if (found == allocations_.end()) fault("invalid free: {}", describe(address));
  const std::uint64_t offset = address - base_;
  const std::uint64_t span = round_up(found->second, kGapBytes);
  madvise(contents_ + offset, span, MADV_DONTNEED);
  madvise(states_ + offset, span, MADV_DONTNEED);  // reads as kUnallocated again
  allocated_bytes_[offset / Arena::kBytes] -= found->second;
  freed_.insert(allocations_.extract(found));
}

void DeviceMemory::pin(const void* pointer, std::uint64_t bytes) {
  pinned_[address_of(pointer)] = bytes;
}

bool DeviceMemory::unpin(const void* pointer) { return pinned_.erase(address_of(pointer)) > 0; }

bool DeviceMemory::is_pinned(std::uint64_t address, std::uint64_t bytes) const {
  return holds(pinned_, address, bytes);
}

std::byte* DeviceMemory::locate(std::uint64_t address, std::uint64_t bytes, std::string_view who) {
  if (holds(allocations_, address, bytes)) return contents_ + (address - base_);
  if (bytes == 0 || is_pinned(address, bytes)) return pointer_to(address);
  fault("{} in {}: {} bytes at {}",
        owner(address) ? "out-of-bounds access" : "host pointer used on the device", who, bytes,
        describe(address));
}

const std::byte* DeviceMemory::read(std::uint64_t address, std::uint64_t bytes,
                                    std::string_view who) {
  const std::byte* contents = locate(address, bytes, who);
  if (owner(address)) {
    const State* states = states_ + (address - base_);
    if (const void* hole = std::memchr(states, kUnwritten, bytes)) {
      fault("read of unwritten global memory in {}: {}", who,
            describe(address + (static_cast<const State*>(hole) - states)));
    }
  }
  return contents;
}

std::byte* DeviceMemory::write(std::uint64_t address, std::uint64_t bytes, std::string_view who) {
  std::byte* contents = locate(address, bytes, who);
  if (owner(address)) {
    std::memset(states_ + (address - base_), kWritten, bytes);
  }
  return contents;
}

void DeviceMemory::copy(std::uint64_t to, std::uint64_t from, std::uint64_t bytes,
                        std::string_view who) {
  if (to != from && to < from + bytes && from < to + bytes) {
    fault("{} between overlapping ranges: {} bytes to {}", who, bytes, describe(to));
  }
  std::memmove(locate(to, bytes, who), locate(from, bytes, who), bytes);
  std::memmove(states_ + (to - base_), states_ + (from - base_), bytes);
}

std::string DeviceMemory::describe(std::uint64_t address) const {
  if (!owner(address)) return fmt::format("{:#x}, which is not device memory", address);
  if (holds(freed_, address, 1)) return fmt::format("{:#x}, in memory that was freed", address);
  if (const auto* near = at_or_before(allocations_, address + kGapBytes / 2)) {
    return fmt::format("{:#x}, offset {} of an allocation of {} bytes", address,
                       static_cast<std::int64_t>(address - near->first), near->second);
  }
  return fmt::format("{:#x}, near no allocation", address);
}

DeviceMemory& device_memory() {
  // Never destroyed: programs free device memory from their own static destructors.
  static auto* const memory = new DeviceMemory;
  return *memory;
}

}  // namespace pith::executor
