// Counts the program's calls to the runtime, for each thread and in all.

#include <pith/tests/executor/calls.hpp>

#include <pith/tests/executor/runtime/api.hpp>

namespace pith::executor {
namespace {

Calls calls_of_all_threads;
thread_local Calls calls_of_this_thread;
bool dry_run = false;

}  // namespace

bool is_dry_run() { return dry_run; }

void count_call(std::int64_t Calls::*kind) {
  const auto lock = lock_runtime();
  ++(calls_of_all_threads.*kind);
  ++(calls_of_this_thread.*kind);
}

extern "C" void pith_executor_dry_run(bool on) {
  const auto lock = lock_runtime();
  dry_run = on;
}

extern "C" void pith_executor_calls(Threads threads, Calls* totals) {
  const auto lock = lock_runtime();
  *totals = threads == Threads::all ? calls_of_all_threads : calls_of_this_thread;
}

}  // namespace pith::executor
