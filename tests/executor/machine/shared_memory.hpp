#pragma once

// A block's shared memory, and the history that finds its races.
//
// Each cell remembers its last write and the last reads by two warps. Two accesses race unless a
// barrier that both threads took part in lies between them, so a race is found whichever of the two
// happened to run first.

#include <cstddef>
#include <cstdint>
#include <vector>

#include <pith/tests/executor/machine/block_clock.hpp>
#include <pith/tests/executor/machine/lanes.hpp>
#include <pith/tests/executor/machine/program.hpp>

namespace pith::executor {

class SharedMemory {
 public:
  explicit SharedMemory(const BlockClock& clock) : clock_(clock) {}

  void start_launch(const Program& program, std::uint32_t dynamic_bytes);

  // Each of these checks the access, records it and makes it. `values` holds 32 lanes' worth.

  void load(const Warp& warp, const Instruction& instruction, Mask lanes,
            const PerLane<std::uint64_t>& addresses, std::byte* values, std::uint32_t bytes);
  void store(const Warp& warp, const Instruction& instruction, Mask lanes,
             const PerLane<std::uint64_t>& addresses, const std::byte* values, std::uint32_t bytes);

  /// A read of one address by all of `lanes`.
  const std::byte* read(const Warp& warp, const Instruction& instruction, Mask lanes,
                        std::uint64_t address, std::uint32_t bytes);
  /// A write by one lane.
  void write(const Warp& warp, const Instruction& instruction, int lane, std::uint64_t address,
             const std::byte* value, std::uint32_t bytes);

  /// Makes a range unwritten again, while an asynchronous copy to it is in flight.
  void forget(std::uint64_t address, std::uint32_t bytes);

 private:
  struct Access {
    Time time = 0;
    Mask lanes = 0;
    std::uint32_t origin = 0;  ///< The pc, the warp, and whether the access is atomic.

    [[nodiscard]] std::uint32_t pc() const { return origin >> 6; }
    [[nodiscard]] int warp() const { return static_cast<int>(origin >> 1 & 31); }
    [[nodiscard]] bool atomic() const { return (origin & 1) != 0; }

    /// Whether one record can stand for both.
    [[nodiscard]] bool is_like(const Access& other) const {
      return time == other.time && (origin ^ other.origin) % 64 == 0;
    }
  };

  struct Cell {
    Access write;
    Access read;
    Access earlier_read;  ///< By another warp than `read`.
  };

  /// The write time of the cells between variables.
  static constexpr Time kGap = ~Time{0};

  Cell* cells_at(const Warp& warp, const Instruction& instruction, int lane, std::uint64_t address,
                 std::uint32_t bytes);
  [[nodiscard]] Access access_by(const Warp& warp, const Instruction& instruction,
                                 Mask lanes) const;
  [[nodiscard]] Mask unordered_lanes(const Access& earlier, bool was_write, int warp,
                                     int lane) const;
  void record_read(const Warp& warp, const Instruction& instruction, Access access,
                   std::uint64_t address, std::uint32_t bytes);
  void record_write(const Warp& warp, const Instruction& instruction, Access access,
                    std::uint64_t address, const std::byte* value, std::uint32_t bytes);
  void check_read(const Warp& warp, const Instruction& instruction, Mask lanes,
                  std::uint64_t address, const Access& write) const;
  void check_write(const Warp& warp, const Instruction& instruction, int lane,
                   std::uint64_t address, const Cell& cell, bool changes) const;
  [[noreturn]] static void report_race(const Warp& warp, const Instruction& instruction, int lane,
                                       std::uint64_t address, bool writes, const Access& earlier,
                                       Mask earlier_lanes, bool was_write);
  [[noreturn]] void report_bounds(const Warp& warp, const Instruction& instruction, int lane,
                                  std::uint64_t address, std::uint32_t bytes) const;

  const BlockClock& clock_;
  std::vector<std::byte> contents_;
  std::vector<Cell> cells_;
  std::vector<Extent> variables_;
  int grain_shift_ = 2;
};

}  // namespace pith::executor
