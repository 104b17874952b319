// Records a launch's accesses to global memory, and checks each against the earlier ones.

#include <pith/tests/executor/machine/global_races.hpp>

#include <sys/mman.h>

#include <algorithm>
#include <cstring>

#include <pith/tests/executor/machine/block.hpp>

namespace pith::executor {
namespace {

WarpId id_of(const Warp& warp) { return {warp.block().index(), warp.index()}; }

}  // namespace

GlobalRaces::GlobalRaces()
    : page_table_(static_cast<Page**>(reserve_zeros(kPageNumbers * sizeof(void*)))),
      pages_(static_cast<Page*>(reserve_zeros(kPoolPages * sizeof(Page)))) {
  madvise(pages_, kPoolPages * sizeof(Page), MADV_HUGEPAGE);
}

void GlobalRaces::start_launch(const Launch& launch) {
  while (pages_in_use_ > 0) page_table_[pages_[--pages_in_use_].number] = nullptr;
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
  if (pages_in_use_ == kPoolPages) fault("this launch uses too much memory to check it for races");
  Page* page = &pages_[pages_in_use_++];
  std::memset(page->cells.data(), 0, sizeof page->cells);
  page->number = number;
  return page_table_[number] = page;
}

/// Calls `visit(cell, lane, byte)` for each cell of the access, with the cell's place in the lane's
/// value. This loop is most of the check's time, so it works on local copies.
template <class Visit>
void GlobalRaces::for_each_cell(const Access& access, Visit visit) {
  const std::uint64_t* addresses = access.addresses.data();
  const std::uint64_t base = arena_.base;
  const std::uint32_t bytes = access.bytes;
  const int shift = cell_shift_;
  Page* const* table = page_table_;
  // Finding all the cells first lets their cache misses overlap.
  PerLane<Cell*> first_cells;
  Mask lanes = access.lanes;
  for (const int lane : Lanes(access.lanes)) {
    const std::uint64_t offset = addresses[lane] - base;
    if (offset >= DeviceMemory::Arena::kBytes) [[unlikely]] {
      lanes &= ~bit(lane);
      continue;
    }
    const std::uint64_t index = offset >> shift;
    Page* page = table[index / kPageCells];
    if (page == nullptr) [[unlikely]]
      page = add_page(index / kPageCells);
    first_cells[lane] = &page->cells[index % kPageCells];
    __builtin_prefetch(first_cells[lane]);
  }
  for (const int lane : Lanes(lanes)) {
    Cell* cell = first_cells[lane];
    std::uint32_t byte = 0;
    do {
      visit(*cell++, lane, byte);
    } while ((byte += 1U << shift) < bytes);
  }
}

inline GlobalRaces::Moment GlobalRaces::moment_of(const Access& access, bool writes) const {
  const Warp& warp = access.warp;
  const BlockClock& clock = warp.block().clock();
  const std::uint32_t flags =
      (access.instruction.strong ? Record::kStrong : 0) | (writes ? Record::kWrote : 0);
  const std::uint32_t pc = warp.program().pc_of(access.instruction);
  return {{clock.now(warp.index()), pc << Record::kPcShift | flags | warp.index() * kLanes},
          turns_.back().start,
          clock.last_barrier()};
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
  return fences_.order({block, earlier.warp()}, earlier.time, id_of(warp));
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
  const Moment now = moment_of(access, false);
  for_each_cell(access, [&, now](Cell& cell, int lane, std::uint32_t /*byte*/) {
    if (!now.plainly_follows(cell.write, lane)) [[unlikely]]
      check_read(access, lane, cell.write);
    if (now.replaces(cell.read)) cell.read = now.record.of_lane(lane);
  });
  if (!access.instruction.strong) return;
  for (const int lane : Lanes(access.lanes)) {
    fences_.read_flag(id_of(access.warp), access.addresses[lane]);
  }
}

bool GlobalRaces::changes_cell(const Access& access, const std::byte* values, int lane,
                               std::uint32_t byte, Record last_write) const {
  const auto value_of = [&](int each) { return values + std::size_t{access.bytes} * each; };
  // The last writer may be an earlier lane of this store, whose value is not yet in memory.
  const int other = last_write.lane();
  const bool in_this_store = (access.lanes & (bit(lane) - 1) & bit(other)) != 0 &&
                             access.addresses[other] == access.addresses[lane];
  const std::byte* old =
      in_this_store ? value_of(other) : arena_.contents + (access.addresses[lane] - arena_.base);
  return std::memcmp(value_of(lane) + byte, old + byte, 1U << cell_shift_) != 0;
}

void GlobalRaces::check_write(const Access& access, const std::byte* values, Record record,
                              std::uint32_t byte, Cell& cell) {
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
    if (strong || cell.write.has(Record::kStrong) ||
        changes_cell(access, values, lane, byte, cell.write)) {
      report(access, lane, true, cell.write);
    }
    if (cell.write.warp() == record.warp()) record.origin |= Record::kSeveralLanes;
  }
  // Other blocks' atomics must also come after a plain write, such as the zeroing of a counter.
  if (strong && cell.write.time != 0) cell.read = cell.write;
  cell.write = record;
}

void GlobalRaces::write(const Access& access, const std::byte* values) {
  const Moment now = moment_of(access, true);
  for_each_cell(access, [&, now](Cell& cell, int lane, std::uint32_t byte) {
    if (!now.record.has(Record::kStrong) && now.plainly_follows(cell.write, lane) &&
        now.plainly_follows(cell.read, lane)) [[likely]] {
      cell.write = now.record.of_lane(lane);
    } else {
      check_write(access, values, now.record.of_lane(lane), byte, cell);
    }
  });
  if (!access.instruction.strong) return;
  for (const int lane : Lanes(access.lanes)) {
    fences_.write_flag(id_of(access.warp), access.addresses[lane]);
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
