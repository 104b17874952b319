#pragma once

// Counts of a program's calls to the CUDA runtime, for tests of the host's side. See hooks.hpp.

#include <cstdint>

#include <pith/tests/executor/hooks.hpp>

namespace pith::executor {

/// Running totals. docs/executor.md defines each one.
struct Calls {
  std::int64_t launches = 0;
  std::int64_t graph_launches = 0;
  std::int64_t waits = 0;
  std::int64_t allocations = 0;

  Calls operator-(const Calls& earlier) const {
    return {launches - earlier.launches, graph_launches - earlier.graph_launches,
            waits - earlier.waits, allocations - earlier.allocations};
  }
};

enum class Threads { calling, all };

/// Unlike counts(), this runs no pending work.
inline Calls calls(Threads threads = Threads::all) {
  Calls totals;
  call_hook("pith_executor_calls", threads, &totals);
  return totals;
}

/// While one exists, work is queued and counted but never runs, so a whole network's calls can be
/// counted in moments. Copies to the host leave their destination as it was.
class DryRun {
 public:
  DryRun() { call_hook("pith_executor_dry_run", true); }
  DryRun(const DryRun&) = delete;
  DryRun& operator=(const DryRun&) = delete;
  ~DryRun() { call_hook("pith_executor_dry_run", false); }
};

}  // namespace pith::executor
