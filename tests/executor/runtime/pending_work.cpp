// Decides when enqueued work runs, and in what order.

#include <pith/tests/executor/runtime/pending_work.hpp>

#include <algorithm>
#include <map>
#include <utility>

#include <pith/tests/executor/machine/limits.hpp>
#include <pith/tests/executor/settings.hpp>

namespace pith::executor {
namespace {

// A driver's queue is finite too. Past this, the oldest work runs.
constexpr std::size_t kMostPending = 1024;

Ticket last_ticket = 0;
int device_at_work = 0;

std::map<Ticket, Work>& pending() {
  static auto* const work = new std::map<Ticket, Work>;
  return *work;
}

/// Runs the later work of other streams that does not wait for `ticket`, in case it should have.
/// Work on host memory stays behind, in case the host does not wait for it.
void let_later_work_overtake(Ticket ticket) {
  const void* stream = pending().at(ticket).stream;
  for (auto later = pending().upper_bound(ticket); later != pending().end();) {
    const Work& work = later->second;
    if (work.stream == stream || work.uses_host_memory ||
        !std::ranges::all_of(work.prerequisites, is_finished)) {
      ++later;
      continue;
    }
    const Ticket overtaking = later->first;
    finish(overtaking);
    later = pending().upper_bound(overtaking);
  }
}

}  // namespace

Ticket defer(Work work) {
  const Ticket ticket = ++last_ticket;
  pending().emplace(ticket, std::move(work));
  if (settings().runs_at_once || pending().size() > kMostPending) finish(pending().begin()->first);
  return ticket;
}

bool is_finished(Ticket ticket) { return !pending().contains(ticket); }

void finish(Ticket ticket) {
  if (is_finished(ticket)) return;
  const std::vector<Ticket> prerequisites = pending().at(ticket).prerequisites;
  std::ranges::for_each(prerequisites, finish);
  let_later_work_overtake(ticket);
  const Work work = std::move(pending().extract(ticket).mapped());
  device_at_work = work.device;
  work.run();
}

void finish_device(int device) {
  std::vector<Ticket> tickets;
  for (const auto& [ticket, work] : pending()) {
    if (work.device == device) tickets.push_back(ticket);
  }
  std::for_each(tickets.rbegin(), tickets.rend(), finish);
}

void finish_all_devices() {
  for (int device = 0; device < kMaxDevices; ++device) finish_device(device);
}

int running_device() { return device_at_work; }

}  // namespace pith::executor
