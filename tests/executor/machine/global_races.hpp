#pragma once

// Finds races in global memory among the threads of one launch.
//
// Each cell of memory remembers one write and one read. A cell is as wide as the kernel's narrowest
// store, and exists only while the launch runs. One read is enough, because a block runs to its end
// and a warp to its next barrier before another has a turn: if the first reader writes, later
// readers meet its write, and if a later reader writes, it meets the first one's read.

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include <pith/tests/executor/machine/device_memory.hpp>
#include <pith/tests/executor/machine/fences.hpp>
#include <pith/tests/executor/machine/launch.hpp>

namespace pith::executor {

class GlobalRaces {
 public:
  /// One warp's load or store, of `bytes` for each lane.
  struct Access {
    const Warp& warp;
    const Instruction& instruction;
    Mask lanes;
    const PerLane<std::uint64_t>& addresses;
    std::uint32_t bytes;
  };

  GlobalRaces();

  void start_launch(const Launch& launch);

  /// The clock's next ticks belong to this block.
  void start_turn(std::uint64_t block);

  // Each of these faults if the access races with an earlier one, and otherwise records it.

  void read(const Access& access);
  /// Call it before memory changes. `values` holds 32 lanes' worth.
  void write(const Access& access, const std::byte* values);

  Fences& fences() { return fences_; }

 private:
  /// What one thread did to a cell. A time of 0 means nothing.
  struct Record {
    static constexpr std::uint32_t kStrong = 1 << 10;
    static constexpr std::uint32_t kSeveralLanes = 1 << 11;  ///< They stored the same value.
    static constexpr std::uint32_t kWrote = 1 << 12;
    static constexpr int kPcShift = 13;

    Time time;
    std::uint32_t origin;  ///< The thread, the flags, and the pc.

    [[nodiscard]] int thread() const { return static_cast<int>(origin % kStrong); }
    [[nodiscard]] int warp() const { return thread() / kLanes; }
    [[nodiscard]] int lane() const { return thread() % kLanes; }
    [[nodiscard]] bool has(std::uint32_t flag) const { return (origin & flag) != 0; }
    [[nodiscard]] Record of_lane(int lane) const { return {time, origin | lane}; }
  };

  struct Cell {
    Record write;
    Record read;  ///< Or the plain write that atomics followed.
  };

  static constexpr std::size_t kPageCells = 512;

  struct Page {
    std::array<Cell, kPageCells> cells;
    std::uint64_t number;
  };

  struct Turn {
    Time start;
    std::uint64_t block;
  };

  Cell* cell_at(std::uint64_t offset);
  Page* add_page(std::uint64_t number);
  [[nodiscard]] std::uint64_t block_at(Time time) const;
  [[nodiscard]] static Record record_of(const Access& access, bool writes);

  bool is_ordered(Record earlier, const Warp& warp, int lane);
  void check_read(const Access& access, int lane, Record write);
  void check_write(const Access& access, Record record, Cell& cell, bool changes);
  [[noreturn]] void report(const Access& access, int lane, bool writes, Record earlier) const;

  DeviceMemory::Arena arena_{};
  int cell_shift_ = 0;
  Page** page_table_;                         // by number, and null where the launch has not been
  std::vector<std::unique_ptr<Page>> pages_;  // kept from launch to launch
  std::size_t pages_in_use_ = 0;
  std::vector<Turn> turns_;
  Fences fences_;
};

GlobalRaces& global_races();

}  // namespace pith::executor
