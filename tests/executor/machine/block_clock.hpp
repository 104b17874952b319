#pragma once

// Tells whether a barrier lies between two accesses by threads of one block (happens-before).
//
// A clock ticks at every synchronisation, and each access is recorded with its time. Each thread
// knows, for every other thread, the time of the last synchronisation that both took part in.
// All blocks take their ticks from one counter, so a time also tells which block it belongs to.

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include <pith/tests/executor/machine/lanes.hpp>

namespace pith::executor {

using Time = std::uint32_t;

/// A time for each warp of a block.
using WarpTimes = std::array<Time, 32>;

class BlockClock {
 public:
  [[nodiscard]] static Time latest_tick() { return ticks_; }

  /// Sets the counter back before it can overflow. If so, all clocks must be discarded.
  static bool restart_if_late();

  void start_launch(int warps);
  void start_block();

  void synchronise_block() { last_barrier_ = ++ticks_; }

  /// Orders the lanes' earlier reads before their later writes. Only __syncwarp also orders their
  /// earlier writes; a shuffle or a vote promises nothing about those.
  void synchronise_lanes(int warp, Mask lanes, bool orders_writes);

  /// The two halves of a barrier among some of the warps, or of a hand-over through a fence.
  /// `release` raises each of `times` past all accesses that the warp made or has waited for.
  void release(int warp, WarpTimes& times);
  void acquire(int warp, const WarpTimes& times);

  [[nodiscard]] Time block_start() const { return block_start_; }
  [[nodiscard]] Time last_barrier() const { return last_barrier_; }
  [[nodiscard]] Time now(int warp) const { return std::max(warps_[warp].now, last_barrier_); }

  struct Earlier {
    Time time;
    int warp;
    Mask lanes;
    bool wrote;
  };

  /// The lanes of an earlier access that nothing orders before what `lane` of `warp` does now.
  [[nodiscard]] Mask unordered_lanes(const Earlier& earlier, int warp, int lane) const {
    if (earlier.time < last_barrier_) return 0;
    const WarpClock& clock = warps_[warp];
    if (earlier.warp != warp) return earlier.time < clock.warps[earlier.warp] ? 0 : earlier.lanes;
    const LaneTimes& times = earlier.wrote ? clock.writes : clock.reads;
    if (earlier.time < times.whole_warp) return 0;
    Mask unordered = 0;
    for (const int other : Lanes(earlier.lanes & ~bit(lane))) {
      if (earlier.time >= times.pairs[lane][other]) unordered |= bit(other);
    }
    return unordered;
  }

 private:
  /// When the whole warp, and each pair of its lanes, last synchronised.
  struct LaneTimes {
    Time whole_warp = 0;
    PerLane<PerLane<Time>> pairs{};

    void join(Mask lanes, Time now);
  };

  struct WarpClock {
    Time now = 0;
    WarpTimes warps{};
    LaneTimes reads;
    LaneTimes writes;
  };

  static inline Time ticks_ = 0;
  std::vector<WarpClock> warps_;
  Time block_start_ = 0;
  Time last_barrier_ = 0;
};

}  // namespace pith::executor
