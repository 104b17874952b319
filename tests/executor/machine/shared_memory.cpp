// Checks each access to shared memory for bounds, unwritten bytes and races, and makes it.

#include <pith/tests/executor/machine/shared_memory.hpp>

#include <algorithm>
#include <cstring>

#include <pith/tests/executor/machine/block.hpp>
#include <pith/tests/executor/machine/limits.hpp>

namespace pith::executor {

void SharedMemory::start_launch(const Program& program, std::uint32_t dynamic_bytes) {
  variables_ = program.shared_variables;
  if (dynamic_bytes > 0) variables_.push_back({program.dynamic_shared_offset, dynamic_bytes});
  grain_shift_ = std::countr_zero(program.shared_grain);
  const std::size_t end =
      variables_.empty() ? 0 : round_up(variables_.back().offset + variables_.back().bytes, 16);

  contents_.resize(end);
  std::fill_n(reinterpret_cast<std::uint32_t*>(contents_.data()), end / 4, kPoison);
  Cell gap;
  gap.write.time = kGap;
  cells_.assign(end >> grain_shift_, gap);
  for (const Extent& variable : variables_) {
    std::fill_n(&cells_[variable.offset >> grain_shift_], variable.bytes >> grain_shift_, Cell{});
  }
}

inline SharedMemory::Cell* SharedMemory::cells_at(const Warp& warp, const Instruction& instruction,
                                                  int lane, std::uint64_t address,
                                                  std::uint32_t bytes) {
  if (address >= contents_.size()) report_bounds(warp, instruction, lane, address, bytes);
  return &cells_[address >> grain_shift_];
}

inline SharedMemory::Access SharedMemory::access_by(const Warp& warp,
                                                    const Instruction& instruction,
                                                    Mask lanes) const {
  return {
      clock_.now(warp.index()), lanes,
      warp.program().pc_of(instruction) << 6 | warp.index() << 1 | (instruction.atomic ? 1 : 0)};
}

/// The lanes of an earlier access that nothing orders before what `lane` does now.
inline Mask SharedMemory::unordered_lanes(const Access& earlier, bool was_write, int warp,
                                          int lane) const {
  return clock_.unordered_lanes({earlier.time, earlier.warp(), earlier.lanes, was_write}, warp,
                                lane);
}

void SharedMemory::check_read(const Warp& warp, const Instruction& instruction, Mask lanes,
                              std::uint64_t address, const Access& write) const {
  if (write.atomic() && instruction.atomic) return;
  for (const int lane : Lanes(lanes)) {
    // Several plain writers all wrote the same value, so it is enough to come after one of them.
    const Mask unordered = unordered_lanes(write, true, warp.index(), lane);
    if (write.atomic() ? unordered != 0 : unordered == write.lanes) {
      report_race(warp, instruction, lane, address, false, write, unordered, true);
    }
  }
}

[[gnu::always_inline]] inline void SharedMemory::record_read(const Warp& warp,
                                                             const Instruction& instruction,
                                                             Access access, std::uint64_t address,
                                                             std::uint32_t bytes) {
  const int lane = first_lane(access.lanes);
  Cell* cell = cells_at(warp, instruction, lane, address, bytes);
  const std::uint32_t grain = 1U << grain_shift_;
  for (std::uint32_t at = 0; at < bytes; at += grain, ++cell) {
    // One comparison passes the usual case: written by this block, before its last barrier.
    if (cell->write.time - clock_.block_start() >= clock_.last_barrier() - clock_.block_start())
        [[unlikely]] {
      if (cell->write.time == kGap) {
        report_bounds(warp, instruction, lane, address, bytes);
      } else if (cell->write.time >= clock_.last_barrier()) {
        check_read(warp, instruction, access.lanes, address + at, cell->write);
      } else if (needs_byte(instruction, at, bytes) && !warp.site_of(instruction).in_library) {
        // CUB reads the unused end of a partial tile on purpose, and drops what it finds.
        warp.fail(instruction, lane,
                  fmt::format("read of unwritten shared memory at {:#x}", address + at));
      }
    }
    Access& read = cell->read;
    if (read.is_like(access)) {
      read.lanes |= access.lanes;
    } else {
      if (read.warp() != access.warp()) cell->earlier_read = read;
      read = access;
    }
  }
}

const std::byte* SharedMemory::read(const Warp& warp, const Instruction& instruction, Mask lanes,
                                    std::uint64_t address, std::uint32_t bytes) {
  record_read(warp, instruction, access_by(warp, instruction, lanes), address, bytes);
  return &contents_[address];
}

void SharedMemory::load(const Warp& warp, const Instruction& instruction, Mask lanes,
                        const PerLane<std::uint64_t>& addresses, std::byte* values,
                        std::uint32_t bytes) {
  const Access access = access_by(warp, instruction, lanes);
  with_size(bytes, [&](auto size) {
    for (const int lane : Lanes(lanes)) {
      record_read(warp, instruction, {access.time, bit(lane), access.origin}, addresses[lane],
                  size);
      std::memcpy(values + size * lane, &contents_[addresses[lane]], size);
    }
  });
}

void SharedMemory::check_write(const Warp& warp, const Instruction& instruction, int lane,
                               std::uint64_t address, const Cell& cell, bool changes) const {
  const auto check = [&](const Access& earlier, bool was_write) {
    if (earlier.atomic() && instruction.atomic) return;
    if (const Mask unordered = unordered_lanes(earlier, was_write, warp.index(), lane)) {
      report_race(warp, instruction, lane, address, true, earlier, unordered, was_write);
    }
  };
  // Threads may store the same value together, as when any of them raises a flag.
  if (changes || instruction.atomic || cell.write.atomic()) check(cell.write, true);
  check(cell.read, false);
  check(cell.earlier_read, false);
}

[[gnu::always_inline]] inline void SharedMemory::record_write(const Warp& warp,
                                                              const Instruction& instruction,
                                                              Access access, std::uint64_t address,
                                                              const std::byte* value,
                                                              std::uint32_t bytes) {
  const int lane = first_lane(access.lanes);
  Cell* cell = cells_at(warp, instruction, lane, address, bytes);
  const std::uint32_t grain = 1U << grain_shift_;
  for (std::uint32_t at = 0; at < bytes; at += grain, ++cell) {
    Access& write = cell->write;
    if (write.time == kGap) report_bounds(warp, instruction, lane, address, bytes);
    bool changes = true;
    if (std::max({write.time, cell->read.time, cell->earlier_read.time}) >= clock_.last_barrier()) {
      changes = !std::equal(value + at, value + at + grain, &contents_[address + at]);
      check_write(warp, instruction, lane, address + at, *cell, changes);
    }
    if (write.is_like(access) && (!changes || instruction.atomic)) {
      write.lanes |= access.lanes;
    } else {
      write = access;
    }
  }
  std::memcpy(&contents_[address], value, bytes);
}

void SharedMemory::write(const Warp& warp, const Instruction& instruction, int lane,
                         std::uint64_t address, const std::byte* value, std::uint32_t bytes) {
  record_write(warp, instruction, access_by(warp, instruction, bit(lane)), address, value, bytes);
}

void SharedMemory::store(const Warp& warp, const Instruction& instruction, Mask lanes,
                         const PerLane<std::uint64_t>& addresses, const std::byte* values,
                         std::uint32_t bytes) {
  const Access access = access_by(warp, instruction, lanes);
  with_size(bytes, [&](auto size) {
    for (const int lane : Lanes(lanes)) {
      record_write(warp, instruction, {access.time, bit(lane), access.origin}, addresses[lane],
                   values + size * lane, size);
    }
  });
}

void SharedMemory::forget(std::uint64_t address, std::uint32_t bytes) {
  std::fill_n(&cells_[address >> grain_shift_], bytes >> grain_shift_, Cell{});
}

void SharedMemory::report_race(const Warp& warp, const Instruction& instruction, int lane,
                               std::uint64_t address, bool writes, const Access& earlier,
                               Mask earlier_lanes, bool was_write) {
  warp.fail(instruction, lane,
            fmt::format("shared-memory race: this {} of {:#x} and the {} by thread {} at {} have "
                        "no barrier between them",
                        writes ? "write" : "read", address, was_write ? "write" : "read",
                        earlier.warp() * kLanes + first_lane(earlier_lanes),
                        warp.program().site_at(earlier.pc()).text));
}

void SharedMemory::report_bounds(const Warp& warp, const Instruction& instruction, int lane,
                                 std::uint64_t address, std::uint32_t bytes) const {
  std::string where = "in a block that has none";
  for (const Extent& variable : variables_) {
    const auto offset = static_cast<std::int32_t>(address - variable.offset);
    if (&variable == variables_.data() || offset > -kReservedSharedBytes / 2) {
      where = fmt::format("at offset {} of an array of {} bytes", offset, variable.bytes);
    }
  }
  warp.fail(instruction, lane,
            fmt::format("out-of-bounds access to shared memory: {} bytes {}", bytes, where));
}

}  // namespace pith::executor
