// Gives a block's warps their turns, and holds them at its barriers.

#include <pith/tests/executor/machine/block.hpp>

#include <algorithm>

#include <pith/tests/executor/machine/global_races.hpp>
#include <pith/tests/executor/settings.hpp>

namespace pith::executor {
namespace {

constexpr std::uint64_t kSpinsBeforeHang = 1 << 20;

}  // namespace

void Block::start_launch(const Launch& launch, Counts& counts) {
  launch_ = &launch;
  counts_ = &counts;
  place_.block_size = launch.block_size;
  place_.grid_size = launch.grid_size;
  place_.dynamic_shared_bytes = launch.dynamic_shared_bytes;
  place_.grid_workspace = launch.grid_workspace;
  const int warps = (launch.threads_per_block() + kLanes - 1) / kLanes;
  clock_.start_launch(warps);
  shared_.start_launch(*launch.program, launch.dynamic_shared_bytes);
  order_.clear();
  for (int index = 0; index < warps; ++index) {
    warps_[index].start_launch(*this, index);
    order_.push_back(&warps_[index]);
  }
}

void Block::start(std::uint64_t index) {
  const auto& size = place_.grid_size;
  place_.block = {static_cast<std::uint32_t>(index % size[0]),
                  static_cast<std::uint32_t>(index / size[0] % size[1]),
                  static_cast<std::uint32_t>(index / size[0] / size[1])};
  random_state_ = settings().seed * 0xD1342543DE82EF95 + index;
  spins_ = 0;
  for (Barrier& barrier : barriers_) {
    barrier.votes = {};
    barrier.has_passers = false;
  }
  index_ = index;
  global_races().start_turn(index);
  clock_.start_block();
  for (Warp* warp : order_) warp->start_block();
}

std::uint32_t Block::random(std::uint32_t bound) {
  random_state_ += 0x9E3779B97F4A7C15;
  const std::uint64_t mixed = (random_state_ ^ (random_state_ >> 31)) * 0xBF58476D1CE4E5B9;
  return static_cast<std::uint32_t>((mixed >> 32) * bound >> 32);
}

bool Block::run() {
  global_races().start_turn(index_);
  const auto all_warps = [&](auto test) { return std::ranges::all_of(order_, test); };
  while (!all_warps([](const Warp* warp) { return warp->live() == 0; })) {
    if (all_warps([](const Warp* warp) { return !warp->can_run(); })) resolve_stall();
    if (settings().seed != 0) {
      for (auto i = static_cast<std::uint32_t>(order_.size()); i > 1; --i) {
        std::swap(order_[i - 1], order_[random(i)]);
      }
    }
    for (Warp* warp : order_) {
      if (warp->can_run()) warp->run();
    }
    if (!all_warps([](const Warp* warp) { return !warp->is_spinning(); })) return false;
  }
  return true;
}

void Block::note_spin(const Warp& warp, const Instruction& instruction, int lane) {
  if (++spins_ == kSpinsBeforeHang) {
    warp.fail(instruction, lane, "hang: this loop waits for a value that no thread changes");
  }
}

void Block::arrive(Warp& warp, const Instruction& instruction, Mask lanes) {
  const int lane = first_lane(lanes);
  const auto threads = static_cast<std::uint32_t>(launch_->threads_per_block());
  const std::uint32_t name = warp.in<std::uint32_t>(instruction.in[0])[lane];
  const std::uint32_t count = warp.in<std::uint32_t>(instruction.in[1])[lane];
  if (name >= kNamedBarriers || count % kLanes != 0) {
    warp.fail(instruction, lane, fmt::format("invalid barrier {} for {} threads", name, count));
  }
  Barrier& barrier = barriers_[name];
  if (instruction.aligned && count == 0 && !barrier.waiters.empty() &&
      barrier.waiters.front().instruction != &instruction) {
    warp.fail(instruction, lane,
              fmt::format("not all threads reach the same barrier: others wait at {}",
                          warp.site_of(*barrier.waiters.front().instruction).text));
  }

  barrier.votes.threads += std::popcount(lanes);
  if (instruction.in[2] != kNoSlot) {
    barrier.votes.in_favour += std::popcount(warp.lanes_true(instruction.in[2]) & lanes);
  }
  if (count != 0) {
    // A thread count is in whole warps, even where the block's last warp is not whole.
    if (lane == 0) barrier.votes.threads += std::popcount(~warp.existing());
    clock_.release(warp.index(), barrier.times);
  }
  if (instruction.flow == Flow::kArrive) {
    barrier.has_passers = true;
    warp.resume(warp.program().pc_of(instruction) + 1, lanes);
  } else {
    barrier.waiters.push_back({&warp, &instruction, lanes});
  }
  if (barrier.votes.threads >= (count == 0 ? threads : count)) {
    release(barrier, barrier.votes.threads >= threads && !barrier.has_passers);
  }
}

void Block::release(Barrier& barrier, bool whole_block) {
  ++counts_->barriers;
  spins_ = 0;
  votes_ = barrier.votes;
  if (whole_block) clock_.synchronise_block();
  global_races().fences().synchronise_block(index_);
  for (const auto& [warp, instruction, lanes] : barrier.waiters) {
    if (!whole_block) clock_.acquire(warp->index(), barrier.times);
    if (instruction->run != nullptr) instruction->run(*warp, *instruction, lanes);
    warp->resume(warp->program().pc_of(*instruction) + 1, lanes);
  }
  barrier.waiters.clear();
  barrier.votes = {};
  barrier.has_passers = false;
  if (!whole_block) barrier.times = {};
}

/// No warp can run. That is a fault, unless CUB waits for threads that have exited.
void Block::resolve_stall() {
  std::uint32_t live = 0;
  for (const Warp* warp : order_) {
    warp->check_no_collective_waits();
    live += std::popcount(warp->live());
  }
  Barrier& barrier =
      *std::ranges::find_if(barriers_, [](const Barrier& each) { return !each.waiters.empty(); });
  const auto [warp, instruction, lanes] = barrier.waiters.front();
  if (barrier.votes.threads == live && warp->site_of(*instruction).in_library) {
    release(barrier, true);
    return;
  }
  warp->fail(*instruction, first_lane(lanes),
             fmt::format("not all threads reach this barrier: of {}, {} arrived and {} have exited",
                         launch_->threads_per_block(), barrier.votes.threads,
                         launch_->threads_per_block() - live));
}

}  // namespace pith::executor
