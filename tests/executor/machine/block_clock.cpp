// What each kind of barrier tells the threads that take part in it.

#include <pith/tests/executor/machine/block_clock.hpp>

#include <limits>

namespace pith::executor {

bool BlockClock::restart_if_late() {
  if (ticks_ < std::numeric_limits<Time>::max() / 4) return false;
  ticks_ = 0;
  return true;
}

void BlockClock::start_launch(int warps) {
  // Old times are harmless, since they are all before the next block's start.
  if (std::ssize(warps_) < warps) warps_.resize(warps);
}

void BlockClock::start_block() {
  synchronise_block();
  block_start_ = last_barrier_;
}

void BlockClock::LaneTimes::join(Mask lanes, Time now) {
  if (lanes == kAllLanes) {
    whole_warp = now;
    return;
  }
  PerLane<Time> known{};
  for (const int lane : Lanes(lanes)) {
    for (int other = 0; other < kLanes; ++other) {
      known[other] = std::max(known[other], pairs[lane][other]);
    }
  }
  for (const int lane : Lanes(lanes)) known[lane] = now;
  for (const int lane : Lanes(lanes)) pairs[lane] = known;
}

void BlockClock::synchronise_lanes(int warp, Mask lanes, bool orders_writes) {
  WarpClock& clock = warps_[warp];
  clock.now = ++ticks_;
  clock.reads.join(lanes, clock.now);
  if (orders_writes) clock.writes.join(lanes, clock.now);
}

void BlockClock::release(int warp, WarpTimes& times) {
  WarpClock& clock = warps_[warp];
  clock.now = ++ticks_;
  for (std::size_t other = 0; other < times.size(); ++other) {
    times[other] = std::max({times[other], clock.warps[other], last_barrier_});
  }
  times[warp] = clock.now;
}

void BlockClock::acquire(int warp, const WarpTimes& times) {
  synchronise_lanes(warp, kAllLanes, true);
  WarpTimes& known = warps_[warp].warps;
  for (std::size_t other = 0; other < times.size(); ++other) {
    known[other] = std::max(known[other], times[other]);
  }
}

}  // namespace pith::executor
