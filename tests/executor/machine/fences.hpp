#pragma once

// Tells whether a fence and a flag lie between two accesses to global memory (release and acquire).
//
// A warp's fence covers its earlier accesses, and those that it has waited for. An atomic or
// volatile write then attaches the fence to an address, and a warp that reads that address in the
// same way comes after all that the fence covers. Sets of fences are nodes of one graph, so passing
// a set on takes constant time. The graph is searched only when two accesses would otherwise race.

#include <array>
#include <cstdint>
#include <optional>
#include <unordered_map>
#include <utility>
#include <vector>

#include <pith/tests/executor/machine/block_clock.hpp>

namespace pith::executor {

struct WarpId {
  std::uint64_t block;
  int warp;
};

class Fences {
 public:
  void start_launch();

  /// `covered` is what BlockClock::release gives. __threadfence_block is `within_block`.
  void fence(WarpId warp, const WarpTimes& covered, bool within_block);

  void write_flag(WarpId warp, std::uint64_t address);
  void read_flag(WarpId warp, std::uint64_t address);

  /// A barrier gives each warp of the block the fences of all.
  void synchronise_block(std::uint64_t block);

  /// Whether what `earlier` did at `time` comes before what `later` does now.
  bool order(WarpId earlier, Time time, WarpId later);

 private:
  /// An index into `nodes_`.
  using Set = std::uint32_t;
  static constexpr Set kEmpty = 0;

  struct Fence {
    std::uint64_t block;
    WarpTimes covered;
    bool within_block;
  };

  /// The union of two sets and of at most one fence.
  struct Node {
    Set first = kEmpty;
    Set second = kEmpty;
    std::optional<std::uint32_t> fence;
  };

  struct WarpSets {
    Set acquired = kEmpty;  ///< The fences that the warp comes after.
    Set released = kEmpty;  ///< The fences that its flags pass on.
  };

  Set add(Node node);
  Set join(Set first, Set second);
  void search(Set set, std::uint64_t block);

  std::vector<Fence> fences_;
  std::vector<Node> nodes_;
  std::unordered_map<std::uint64_t, std::array<WarpSets, 32>> blocks_;
  std::unordered_map<std::uint64_t, Set> flags_;

  // The last search: its set and block, and what the fences that it found cover of each block.
  std::pair<Set, std::uint64_t> searched_;
  std::unordered_map<std::uint64_t, WarpTimes> covered_;
};

}  // namespace pith::executor
