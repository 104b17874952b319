// Runs the blocks of a grid, and says how many of them a device holds at once.

#include <pith/tests/executor/machine/launch.hpp>

#include <algorithm>
#include <cfenv>
#include <memory>

#include <pith/tests/executor/machine/block.hpp>
#include <pith/tests/executor/machine/global_races.hpp>
#include <pith/tests/executor/machine/limits.hpp>
#include <pith/tests/executor/settings.hpp>

namespace pith::executor {
namespace {

/// Blocks outlive launches, so that a small launch allocates nothing.
std::vector<std::unique_ptr<Block>>& block_pool() {
  static auto* const pool = new std::vector<std::unique_ptr<Block>>;
  return *pool;
}

/// Runs one block at a time, and makes another resident only when all that are resident spin.
void run_blocks(const Launch& launch, Counts& counts) {
  const Program& program = *launch.program;
  const std::uint64_t blocks = launch.blocks();
  const std::uint64_t capacity = resident_blocks(launch);
  // A look-back scan needs earlier blocks to start first. Any other kernel must not care.
  const bool backwards = !program.polls && settings().seed % 2 == 1;

  auto& pool = block_pool();
  if (BlockClock::restart_if_late()) pool.clear();
  global_races().start_launch(launch);
  std::size_t prepared = 0;
  std::size_t resident = 0;
  for (std::uint64_t started = 0; started < blocks || resident > 0;) {
    if (started < blocks && resident < capacity) {
      if (resident == pool.size()) pool.push_back(std::make_unique<Block>());
      if (resident == prepared) pool[prepared++]->start_launch(launch, counts);
      pool[resident++]->start(backwards ? blocks - 1 - started : started);
      ++started;
    }
    for (std::size_t i = resident; i-- > 0;) {
      if (pool[i]->run()) std::swap(pool[i], pool[--resident]);
    }
  }
  pool.resize(1);
}

}  // namespace

int blocks_per_multiprocessor(int threads, std::uint64_t shared_bytes) {
  const auto by_threads = kMaxThreadsPerMultiprocessor / round_up(threads, kLanes);
  const auto by_shared =
      kSharedBytesPerMultiprocessor / round_up(shared_bytes + kReservedSharedBytes, 128);
  return std::min(kMaxBlocksPerMultiprocessor, static_cast<int>(std::min(by_threads, by_shared)));
}

std::uint64_t resident_blocks(const Launch& launch) {
  const std::uint64_t shared_bytes =
      launch.program->static_shared_bytes + launch.dynamic_shared_bytes;
  return kMultiprocessors * blocks_per_multiprocessor(launch.threads_per_block(), shared_bytes);
}

Counts execute(const Launch& launch) {
  // The host program may flush denormals or round another way.
  std::fenv_t host_environment;
  std::fegetenv(&host_environment);
  std::fesetenv(FE_DFL_ENV);
  Counts counts;
  counts.launches = 1;
  run_blocks(launch, counts);
  std::fesetenv(&host_environment);
  return counts;
}

}  // namespace pith::executor
