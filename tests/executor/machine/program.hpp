#pragma once

// A kernel after decoding: what a warp executes.

#include <array>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include <pith/tests/executor/machine/lanes.hpp>
#include <pith/tests/executor/ptx/syntax.hpp>

namespace pith::executor {

class Warp;
struct Instruction;

using Handler = void (*)(Warp&, const Instruction&, Mask);

/// Where 32 lanes' values lie: a byte offset into the warp's registers or, with the low bit set,
/// into the program's constants. A value takes 8 bytes if it has 64 bits, and otherwise 4.
/// A predicate is all ones or all zeros.
using Slot = std::uint32_t;
inline constexpr Slot kConstantBit = 1;
inline constexpr Slot kNoSlot = ~Slot{0};

/// The unit in which registers and constants are stored.
struct alignas(64) Row {
  PerLane<std::uint32_t> words;
};

enum class Flow : std::uint8_t {
  kNext,        ///< Calls the handler.
  kCollective,  ///< Calls the handler once the lanes named by in[0] are all here.
  kBarrier,     ///< Waits at barrier in[0] for in[1] threads, then calls the handler, if any.
  kArrive,      ///< Counts towards a barrier without waiting.
  kJump,        ///< To `target`.
  kBranch,      ///< To `target` where the guard holds, and otherwise to `next`.
  kSwitch,      ///< To entry in[0] of jump table `offset`.
  kCall,        ///< To the function whose address is in[0], with call record `offset`.
  kReturn,
  kExit,
};

struct Instruction {
  Handler run = nullptr;
  Slot guard = kNoSlot;
  Flow flow = Flow::kNext;
  bool guard_negated = false;
  std::uint8_t weight = 0;  ///< 1 on the first of the steps that one PTX instruction became.
  Space space = Space::kGeneric;
  std::array<Slot, 4> out = {kNoSlot, kNoSlot, kNoSlot, kNoSlot};
  std::array<Slot, 5> in = {kNoSlot, kNoSlot, kNoSlot, kNoSlot, kNoSlot};
  std::uint32_t target = 0;
  std::uint32_t next = 0;
  std::uint32_t site = 0;
  std::int64_t offset = 0;  ///< Added to an address; other instructions keep a constant here.
  Handler inner = nullptr;  ///< For handlers that wrap another.

  bool narrow_address = false;  ///< in[0] holds 32-bit addresses.
  bool atomic = false;          ///< In shared memory, does not race with other such accesses.
  bool strong = false;          ///< The same in global memory: atomic or volatile.
  bool polls = false;           ///< May be how a thread waits for another.
  bool aligned = false;         ///< A barrier that all threads must reach at this very instruction.
  bool selects = false;         ///< Passes on in[0] or in[1] without looking at them.
  bool accumulates = false;     ///< Uses what it loads, even if nothing uses its result.
  std::uint8_t needed = 0xF;    ///< The elements of a load that must have been written.
};

/// A position in the source.
struct Site {
  std::string text;         ///< As in "reduce.cuh:12<fps.cu:80": inlined code, then its callers.
  bool in_library = false;  ///< In CUB or Thrust.
};

/// A stretch of a frame, of the kernel's parameters or of shared memory.
struct Extent {
  std::uint32_t offset = 0;
  std::uint32_t bytes = 0;
};

struct Routine {
  std::uint32_t entry = 0;
  std::uint32_t frame_bytes = 0;
  std::vector<Extent> parameters;
  std::vector<Extent> results;
  std::vector<Slot> narrow_registers;  ///< What a recursive call must save.
  std::vector<Slot> wide_registers;
};

struct Call {
  std::uint64_t caller = 0;
  std::vector<Extent> arguments;
  std::vector<Extent> results;
};

/// What a thread may ask about itself through a special register.
struct ThreadPlace {
  std::array<std::uint32_t, 3> thread;
  std::array<std::uint32_t, 3> block_size;
  std::array<std::uint32_t, 3> block;
  std::array<std::uint32_t, 3> grid_size;
  std::uint32_t lane;
  std::uint32_t warp;
  std::uint32_t dynamic_shared_bytes;
  std::uint64_t grid_workspace;
};

struct SpecialRegister {
  Slot slot;
  std::uint32_t (*value)(const ThreadPlace&);
  bool varies_by_lane;
};

/// The register that holds the local address of each lane's current frame.
inline constexpr Slot kFrameSlot = 0;

// Generic addresses of the other spaces. No host pointer has these high bits.
inline constexpr std::uint64_t kSharedWindow = 0x5100'0000'0000'0000;
inline constexpr std::uint64_t kLocalWindow = 0x5200'0000'0000'0000;
inline constexpr std::uint64_t kParameterWindow = 0x5300'0000'0000'0000;

constexpr std::uint64_t window_of(Space space) {
  if (space == Space::kShared) return kSharedWindow;
  if (space == Space::kLocal) return kLocalWindow;
  return space == Space::kParameter ? kParameterWindow : 0;
}

constexpr Space space_of(std::uint64_t generic_address) {
  const std::uint64_t window = generic_address >> 56 << 56;
  if (window == kSharedWindow) return Space::kShared;
  if (window == kLocalWindow) return Space::kLocal;
  return window == kParameterWindow ? Space::kParameter : Space::kGlobal;
}

struct Program {
  std::string name;
  std::vector<Instruction> code;
  std::vector<Row> constants;
  std::vector<Site> sites;
  std::vector<SpecialRegister> special_registers;
  std::vector<std::vector<std::uint32_t>> jump_tables;
  std::vector<Call> calls;
  std::vector<std::string> barrier_sites;     ///< Of the barriers that a run can leave out.
  std::map<std::uint64_t, Routine> routines;  ///< By function address.
  std::uint64_t kernel = 0;                   ///< The routine that threads start in.
  std::uint32_t register_rows = 0;
  std::uint32_t local_bytes = 0;
  std::uint32_t parameter_bytes = 0;

  std::vector<Extent> shared_variables;  ///< With gaps between them, to catch overruns.
  std::uint32_t static_shared_bytes = 0;
  std::uint32_t dynamic_shared_offset = 0;
  std::uint32_t shared_grain = 4;   ///< The narrowest access that may reach shared memory.
  std::uint32_t global_grain = 16;  ///< The narrowest store that may reach global memory.
  bool polls = false;               ///< Whether blocks may wait for one another.

  [[nodiscard]] std::uint32_t pc_of(const Instruction& instruction) const {
    return static_cast<std::uint32_t>(&instruction - code.data());
  }
  [[nodiscard]] const Site& site_at(std::uint32_t pc) const { return sites[code[pc].site]; }
};

}  // namespace pith::executor
