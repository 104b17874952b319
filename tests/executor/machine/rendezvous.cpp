// How the lanes named by a `_sync` mask find one another.

#include <utility>

#include <pith/tests/executor/machine/block.hpp>

namespace pith::executor {

const Instruction& Warp::awaited_by(int lane) const { return program_->code[waiting_pc_[lane]]; }

Mask Warp::named_by(int lane) const { return in<Mask>(awaited_by(lane).in[0])[lane] & existing_; }

void Warp::meet(const Instruction& instruction, Mask lanes) {
  const std::uint32_t pc = program_->pc_of(instruction);
  const Mask* masks = in<Mask>(instruction.in[0]);
  const Mask in_step = lanes_where([&](int lane) { return (masks[lane] & existing_) == lanes; });
  if ((lanes & ~in_step) == 0) {
    instruction.run(*this, instruction, lanes);
    block_->clock().synchronise_lanes(index_, lanes, instruction.out[0] == kNoSlot);
    resume(pc + 1, lanes);
    return;
  }

  for (const int lane : Lanes(lanes)) {
    if ((masks[lane] & bit(lane)) == 0) {
      fail(instruction, lane,
           fmt::format("the _sync mask {:#010x} leaves out the lane that uses it", masks[lane]));
    }
    waiting_pc_[lane] = pc;
  }
  waiting_ |= lanes;
  for (Mask untried = lanes; untried != 0;) {
    const int lane = first_lane(untried);
    untried &= ~named_by(lane);
    complete_collective(lane, false);
  }
}

/// Runs the collective that `lane` waits at, if all its partners wait at a like one.
bool Warp::complete_collective(int lane, bool without_exited) {
  const Instruction& instruction = awaited_by(lane);
  const Mask named = named_by(lane);
  const Mask partners = without_exited ? named & live_ : named;
  if ((partners & ~waiting_) != 0) return false;
  bool same_instruction = true;
  for (const int partner : Lanes(partners)) {
    if (named_by(partner) != named || awaited_by(partner).run != instruction.run) return false;
    same_instruction &= &awaited_by(partner) == &instruction;
  }

  if (same_instruction) {
    instruction.run(*this, instruction, partners);
    resume(waiting_pc_[lane] + 1, partners);
  } else {
    run_across_instructions(partners);
    for (const int partner : Lanes(partners)) resume(waiting_pc_[partner] + 1, bit(partner));
  }
  block_->clock().synchronise_lanes(index_, partners, instruction.out[0] == kNoSlot);
  waiting_ &= ~partners;
  return true;
}

/// Since Volta, lanes may meet at two copies of an instruction, each with its own registers.
/// Every operand of a collective has 32 bits.
void Warp::run_across_instructions(Mask lanes) {
  Instruction pooled = awaited_by(first_lane(lanes));
  Slot spare = program_->register_rows * sizeof(Row);
  for (std::size_t i = 0; i < pooled.in.size() && pooled.in[i] != kNoSlot; ++i) {
    pooled.in[i] = std::exchange(spare, spare + sizeof(Row));
    for (const int lane : Lanes(lanes)) {
      out<std::uint32_t>(pooled.in[i])[lane] = in<std::uint32_t>(awaited_by(lane).in[i])[lane];
    }
  }
  for (Slot& slot : pooled.out) {
    if (slot != kNoSlot) slot = std::exchange(spare, spare + sizeof(Row));
  }
  pooled.run(*this, pooled, lanes);
  for (std::size_t i = 0; i < pooled.out.size() && pooled.out[i] != kNoSlot; ++i) {
    for (const int lane : Lanes(lanes)) {
      out<std::uint32_t>(awaited_by(lane).out[i])[lane] = in<std::uint32_t>(pooled.out[i])[lane];
    }
  }
}

/// The hardware does not wait for lanes that have exited. CUB may rely on that; we may not.
bool Warp::complete_library_collectives() {
  for (const int lane : Lanes(waiting_)) {
    if (site_of(awaited_by(lane)).in_library && complete_collective(lane, true)) return true;
  }
  return false;
}

void Warp::check_no_collective_waits() const {
  if (waiting_ == 0) return;
  const int lane = first_lane(waiting_);
  const Mask named = named_by(lane);
  std::string why = "they wait with another mask or at another kind of instruction";
  if ((named & ~live_) != 0) {
    why = fmt::format("lanes {:#010x} have exited", named & ~live_);
  } else if ((named & ~waiting_) != 0) {
    why = fmt::format("lanes {:#010x} wait at a barrier", named & ~waiting_);
  }
  fail(awaited_by(lane), lane,
       fmt::format("not all lanes of the _sync mask {:#010x} reach it: {}", named, why));
}

}  // namespace pith::executor
