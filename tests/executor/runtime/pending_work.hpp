#pragma once

// Work that a program has enqueued and not yet waited for. It runs as late as CUDA allows, and in
// the least expected order, so that a missing wait gives wrong values or a read of unwritten
// memory. Callers hold `lock_runtime`.

#include <cstdint>
#include <functional>
#include <vector>

namespace pith::executor {

/// Names a piece of work. Later work has a higher ticket, and 0 names none.
using Ticket = std::uint64_t;

struct Work {
  std::function<void()> run;
  bool uses_host_memory = false;
  int device = 0;
  const void* stream = nullptr;
  std::vector<Ticket> prerequisites{};
};

Ticket defer(Work work);

bool is_finished(Ticket ticket);

/// Runs the work, after its prerequisites. Does nothing if it has run.
void finish(Ticket ticket);
void finish_device(int device);
void finish_all_devices();

/// The device of the work that is running.
int running_device();

}  // namespace pith::executor
