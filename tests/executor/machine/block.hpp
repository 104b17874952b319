#pragma once

// A thread block: its warps, taken in an order that the seed decides, and its barriers.

#include <array>
#include <cstdint>
#include <vector>

#include <pith/tests/executor/machine/launch.hpp>
#include <pith/tests/executor/machine/limits.hpp>
#include <pith/tests/executor/machine/shared_memory.hpp>
#include <pith/tests/executor/machine/warp.hpp>

namespace pith::executor {

class Block {
 public:
  /// What the threads brought to the barrier that is releasing them.
  struct Votes {
    std::uint32_t threads = 0;
    std::uint32_t in_favour = 0;
  };

  void start_launch(const Launch& launch, Counts& counts);
  void start(std::uint64_t index);

  /// Returns true when the block has finished, and false while it spins on another block.
  bool run();

  void arrive(Warp& warp, const Instruction& instruction, Mask lanes);

  /// Faults once the block has spun for so long that nothing is going to change.
  void note_spin(const Warp& warp, const Instruction& instruction, int lane);

  [[nodiscard]] const Launch& launch() const { return *launch_; }
  [[nodiscard]] const ThreadPlace& place() const { return place_; }
  [[nodiscard]] const Votes& votes() const { return votes_; }
  [[nodiscard]] Counts& counts() const { return *counts_; }
  [[nodiscard]] std::uint64_t index() const { return index_; }
  BlockClock& clock() { return clock_; }
  SharedMemory& shared() { return shared_; }

  /// A pseudo-random number below `bound`.
  std::uint32_t random(std::uint32_t bound);

 private:
  struct Waiter {
    Warp* warp;
    const Instruction* instruction;
    Mask lanes;
  };

  struct Barrier {
    std::vector<Waiter> waiters;
    Votes votes;
    bool has_passers = false;  ///< Some threads arrived without waiting.
    WarpTimes times{};
  };

  void release(Barrier& barrier, bool whole_block);
  void resolve_stall();

  const Launch* launch_ = nullptr;
  Counts* counts_ = nullptr;
  ThreadPlace place_{};
  std::array<Warp, kMaxThreadsPerBlock / kLanes> warps_;
  std::vector<Warp*> order_;
  std::array<Barrier, kNamedBarriers> barriers_;
  Votes votes_;
  BlockClock clock_;
  SharedMemory shared_{clock_};
  std::uint64_t index_ = 0;
  std::uint64_t random_state_ = 0;
  std::uint64_t spins_ = 0;
};

}  // namespace pith::executor
