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

  /// An access that is being made, with the times that settle the usual cases quickly.
  struct Moment {
    Record record;  ///< For lane 0.
    Time turn_start;
    Time last_barrier;

    /// Whether `earlier` is nothing, is the lane's own, or is before the block's last barrier.
    [[nodiscard]] bool plainly_follows(Record earlier, int lane) const {
      return earlier.time == 0 ||
             (earlier.time >= turn_start &&
              (earlier.time < last_barrier || earlier.thread() == record.thread() + lane));
    }

    /// A read replaces one that it follows. A plain read, which races with more, is preferred.
    [[nodiscard]] bool replaces(Record read) const {
      if (read.time == 0) return true;
      if (((read.origin ^ record.origin) & Record::kStrong) != 0) return read.has(Record::kStrong);
      return read.time >= turn_start && read.time != record.time &&
             (read.time < last_barrier || read.warp() == record.warp());
    }
  };

  struct Cell {
    Record write;
    Record read;  ///< Or the plain write that atomics followed.
  };

  static constexpr std::size_t kPageCells = 512;
  static constexpr std::size_t kPageNumbers = DeviceMemory::Arena::kBytes / kPageCells;
  static constexpr std::size_t kPoolPages = kDeviceBytes / 4 / kPageCells;

  struct alignas(64) Page {
    std::array<Cell, kPageCells> cells;
    std::uint64_t number;
  };

  struct Turn {
    Time start;
    std::uint64_t block;
  };

  template <class Visit>
  void for_each_cell(const Access& access, Visit visit);
  Page* add_page(std::uint64_t number);
  [[nodiscard]] std::uint64_t block_at(Time time) const;
  [[nodiscard]] Moment moment_of(const Access& access, bool writes) const;

  bool is_ordered(Record earlier, const Warp& warp, int lane);
  void check_read(const Access& access, int lane, Record write);
  void check_write(const Access& access, const std::byte* values, Record record, std::uint32_t byte,
                   Cell& cell);
  [[nodiscard]] bool changes_cell(const Access& access, const std::byte* values, int lane,
                                  std::uint32_t byte, Record last_write) const;
  [[noreturn]] void report(const Access& access, int lane, bool writes, Record earlier) const;

  DeviceMemory::Arena arena_{};
  int cell_shift_ = 0;
  Page** page_table_;  // by number, and null where the launch has not been
  Page* pages_;
  std::size_t pages_in_use_ = 0;
  std::vector<Turn> turns_;
  Fences fences_;
};

GlobalRaces& global_races();

}  // namespace pith::executor
