// Records a launch's accesses to global memory, and checks each against the earlier ones.

#include <pith/tests/executor/machine/global_races.hpp>

#include <algorithm>
#include <cstdlib>
#include <cstring>

#include <pith/tests/executor/machine/block.hpp>

namespace pith::executor {

// The system gives the table memory only where it is written.
GlobalRaces::GlobalRaces()
    : page_table_(static_cast<Page**>(
          std::calloc(DeviceMemory::Arena::kBytes / kPageCells, sizeof(void*)))) {
  if (page_table_ == nullptr) fault("cannot reserve address space to find races; see `ulimit -v`");
}

void GlobalRaces::start_launch(const Launch& launch) {
  while (pages_in_use_ > 0) page_table_[pages_[--pages_in_use_]->number] = nullptr;
  arena_ = device_memory().arena(launch.device);
  cell_shift_ = std::countr_zero(launch.program->global_grain);
  turns_.clear();
  fences_.start_launch();
}

void GlobalRaces::start_turn(std::uint64_t block) {
  if (turns_.empty() || turns_.back().block != block) {
    turns_.push_back({BlockClock::latest_tick() + 1, block});
  }
}

inline std::uint64_t GlobalRaces::block_at(Time time) const {
  if (time >= turns_.back().start) return turns_.back().block;
  return std::prev(std::ranges::upper_bound(turns_, time, {}, &Turn::start))->block;
}

GlobalRaces::Page* GlobalRaces::add_page(std::uint64_t number) {
  if (pages_in_use_ == pages_.size()) pages_.push_back(std::make_unique_for_overwrite<Page>());
  Page* page = pages_[pages_in_use_++].get();
  std::memset(page->cells.data(), 0, sizeof page->cells);
  page->number = number;
  return page_table_[number] = page;
}

inline GlobalRaces::Cell* GlobalRaces::cell_at(std::uint64_t offset) {
  const std::uint64_t index = offset >> cell_shift_;
  Page* page = page_table_[index / kPageCells];
  if (page == nullptr) [[unlikely]]
    page = add_page(index / kPageCells);
  return &page->cells[index % kPageCells];
}

/// The record for lane 0.
inline GlobalRaces::Record GlobalRaces::record_of(const Access& access, bool writes) {
  const Warp& warp = access.warp;
  return {warp.block().clock().now(warp.index()),
          warp.program().pc_of(access.instruction) << Record::kPcShift |
              (access.instruction.strong ? Record::kStrong : 0) | (writes ? Record::kWrote : 0) |
              warp.index() * kLanes};
}

inline bool GlobalRaces::is_ordered(Record earlier, const Warp& warp, int lane) {
  if (earlier.time == 0) return true;
  const std::uint64_t block = block_at(earlier.time);
  if (block == warp.block().index() &&
      warp.block().clock().unordered_lanes(
          {earlier.time, earlier.warp(), bit(earlier.lane()), earlier.has(Record::kWrote)},
          warp.index(), lane) == 0) {
    return true;
  }
  return fences_.order({block, earlier.warp()}, earlier.time, {warp.block().index(), warp.index()});
}

void GlobalRaces::check_read(const Access& access, int lane, Record write) {
  const Warp& warp = access.warp;
  if (access.instruction.strong && write.has(Record::kStrong)) return;
  if (is_ordered(write, warp, lane)) return;
  // The reader may well be one of the lanes that stored the value.
  if (write.has(Record::kSeveralLanes) && write.warp() == warp.index() &&
      block_at(write.time) == warp.block().index()) {
    return;
  }
  report(access, lane, false, write);
}

void GlobalRaces::read(const Access& access) {
  const Warp& warp = access.warp;
  const Record record = record_of(access, false);
  const Time block_start = warp.block().clock().block_start();
  const Time last_barrier = warp.block().clock().last_barrier();
  // A read gives way to one that comes after it. A plain one, which races with more, is preferred.
  const auto gives_way = [&](Record earlier) {
    if (earlier.time == 0) return true;
    if (earlier.has(Record::kStrong) != record.has(Record::kStrong))
      return earlier.has(Record::kStrong);
    if (earlier.time < block_start) return false;
    return earlier.time < last_barrier ||
           (earlier.time != record.time && earlier.warp() == record.warp());
  };

  const std::uint32_t cells = std::max(access.bytes >> cell_shift_, 1U);
  for (const int lane : Lanes(access.lanes)) {
    if (!arena_.contains(access.addresses[lane])) continue;
    Cell* cell = cell_at(access.addresses[lane] - arena_.base);
    for (const Cell* end = cell + cells; cell != end; ++cell) {
      if (cell->write.time != 0) [[unlikely]]
        check_read(access, lane, cell->write);
      if (gives_way(cell->read)) cell->read = record.of_lane(lane);
    }
  }
  if (!access.instruction.strong) return;
  for (const int lane : Lanes(access.lanes)) {
    fences_.read_flag({warp.block().index(), warp.index()}, access.addresses[lane]);
  }
}

void GlobalRaces::check_write(const Access& access, Record record, Cell& cell, bool changes) {
  const int lane = record.lane();
  const bool strong = record.has(Record::kStrong);
  if (!(strong && cell.read.has(Record::kStrong)) && !is_ordered(cell.read, access.warp, lane)) {
    report(access, lane, true, cell.read);
  }
  if (strong && cell.write.has(Record::kStrong)) {
    // Of several atomic writers, the first is the one that a later plain access may not follow.
    if (cell.write.time >= turns_.back().start &&
        cell.write.time < access.warp.block().clock().last_barrier()) {
      cell.write = record;
    }
    return;
  }
  if (!is_ordered(cell.write, access.warp, lane)) {
    // Threads may store the same value together, as when any of them raises a flag.
    if (changes || strong || cell.write.has(Record::kStrong)) {
      report(access, lane, true, cell.write);
    }
    if (cell.write.warp() == record.warp()) record.origin |= Record::kSeveralLanes;
  }
  // Other blocks' atomics must also come after a plain write, such as the zeroing of a counter.
  if (strong && cell.write.time != 0) cell.read = cell.write;
  cell.write = record;
}

void GlobalRaces::write(const Access& access, const std::byte* values) {
  const Warp& warp = access.warp;
  const Record record = record_of(access, true);
  const std::uint32_t grain = 1U << cell_shift_;
  const auto value_of = [&](int lane) { return values + std::size_t{access.bytes} * lane; };
  for (const int lane : Lanes(access.lanes)) {
    if (!arena_.contains(access.addresses[lane])) continue;
    const std::uint64_t offset = access.addresses[lane] - arena_.base;
    Cell* cell = cell_at(offset);
    for (std::uint32_t at = 0; at < access.bytes; at += grain, ++cell) {
      if (cell->write.time == 0 && cell->read.time == 0) {
        cell->write = record.of_lane(lane);
        continue;
      }
      // The last writer may be an earlier lane of this store, whose value is not yet in memory.
      const int other = cell->write.lane();
      const bool in_this_store = (access.lanes & (bit(lane) - 1) & bit(other)) != 0 &&
                                 access.addresses[other] == access.addresses[lane];
      const std::byte* old = in_this_store ? value_of(other) : arena_.contents + offset;
      const bool changes =
          cell->write.time != 0 && std::memcmp(value_of(lane) + at, old + at, grain) != 0;
      check_write(access, record.of_lane(lane), *cell, changes);
    }
  }
  if (!access.instruction.strong) return;
  for (const int lane : Lanes(access.lanes)) {
    fences_.write_flag({warp.block().index(), warp.index()}, access.addresses[lane]);
  }
}

void GlobalRaces::report(const Access& access, int lane, bool writes, Record earlier) const {
  access.warp.fail(
      access.instruction, lane,
      fmt::format("global-memory race: nothing orders this {} after the {} by thread {} of block "
                  "{} at {}\n  the address is {}",
                  writes ? "write" : "read", earlier.has(Record::kWrote) ? "write" : "read",
                  earlier.thread(), block_at(earlier.time),
                  access.warp.program().site_at(earlier.origin >> Record::kPcShift).text,
                  device_memory().describe(access.addresses[lane])));
}

GlobalRaces& global_races() {
  // Never destroyed: programs launch kernels from their own static destructors.
  static auto* const races = new GlobalRaces;
  return *races;
}

}  // namespace pith::executor
