#include <pith/tools/pith/reproduce/job.hpp>

#include <sys/resource.h>

#include <algorithm>
#include <charconv>
#include <new>
#include <optional>

#include <fmt/core.h>

#include <pith/datasets/io/text_encoding.hpp>
#include <pith/ops/checks.hpp>
#include <pith/tools/pith/command_line/command.hpp>
#include <pith/tools/pith/console/console.hpp>
#include <pith/tools/pith/console/progress.hpp>

namespace pith::tools::reproduce {
namespace {

std::string duration_of(double seconds) {
  if (seconds < 100) return fmt::format("{:.0f} s", std::max(seconds, 1.0));
  if (seconds < 6000) return fmt::format("{:.0f} min", seconds / 60);
  return fmt::format("{:.1f} h", seconds / 3600);
}

std::string amount_of(double bytes) {
  if (bytes < 1e9) return fmt::format("{:.0f} MB", bytes / 1e6);
  return fmt::format("{:.1f} GB", bytes / 1e9);
}

double peak_resident_bytes() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return 1024.0 * static_cast<double>(usage.ru_maxrss);
}

/// The message of an error that concerns only this run. One that would stop every run, such as a
/// full disk, is thrown.
std::optional<std::string> failure_of(const std::function<void()>& attempt) {
  try {
    attempt();
  } catch (const Error& error) {
    if (error.code() == ErrorCode::io_failure || error.code() == ErrorCode::device_failure) throw;
    return error.what();
  } catch (const std::bad_alloc&) {
    return "out of memory";
  }
  return std::nullopt;
}

}  // namespace

Shard::Shard(const std::string& text) {
  if (text.empty()) return;
  const char* end = text.data() + text.size();
  const auto [slash, first] = std::from_chars(text.data(), end, task);
  const auto [stop, second] = std::from_chars(std::min(slash + 1, end), end, count);
  if (first != std::errc() || second != std::errc() || *slash != '/' || stop != end || count == 0 ||
      task > count) {
    detail::reject(
        fmt::format("--shard takes I/N, with I from 0 or 1 up to N, not \"{}\"", printable(text)));
  }
}

Job::Job(Runner& runner, const Plan& plan, const Shard& shard) : runner_(runner), plan_(plan) {
  for (std::size_t i = 0; i < plan.runs.size(); ++i) {
    statuses_.push_back({runner.folder_of(plan.runs[i]).outcome()});
    // A run goes to the task that trains the model it starts from, so no task waits for another.
    std::size_t first = i;
    while (const auto init = plan.runs[first].init) first = *init;
    if (shard.has(first) && !statuses_[i].outcome) due_.push_back(i);
  }
}

std::size_t Job::finished() const {
  return std::ranges::count_if(statuses_, [](const RunStatus& s) { return s.outcome.has_value(); });
}

std::set<std::string> Job::finished_keys() const {
  std::set<std::string> keys;
  for (std::size_t i = 0; i < statuses_.size(); ++i) {
    if (statuses_[i].outcome) keys.insert(plan_.runs[i].key);
  }
  return keys;
}

std::string Job::estimate() {
  const double process_bytes = peak_resident_bytes();
  Seconds total;
  Estimate most;
  std::size_t unmeasured = 0;
  Progress progress("estimating", due_.size());
  for (const std::size_t i : due_) {
    Estimate run;
    if (failure_of([&] { run = runner_.estimate(plan_.runs[i]); })) ++unmeasured;
    total = total + run.time;
    most.time.wall = std::max(most.time.wall, run.time.wall);
    most.host_bytes = std::max(most.host_bytes, run.host_bytes);
    most.gpu_bytes = std::max(most.gpu_bytes, run.gpu_bytes);
    progress.advance();
  }
  return fmt::format(
      "estimated time: {} for {} run(s), the longest {}; {} of CPU time{}\n"
      "estimated memory: {}{}",
      duration_of(total.wall), due_.size() - unmeasured, duration_of(most.time.wall),
      duration_of(total.cpu),
      unmeasured == 0 ? "" : fmt::format("; {} more could not be timed", unmeasured),
      amount_of(process_bytes + most.host_bytes),
      most.gpu_bytes == 0 ? "" : fmt::format(", and {} on the GPU", amount_of(most.gpu_bytes)));
}

void Job::work(const std::function<void()>& after_each) {
  std::vector<std::size_t> held;
  for (const std::size_t i : due_) {
    if (!try_run(i, FileLock::Wait::no)) held.push_back(i);
    after_each();
  }
  for (const std::size_t i : held) {
    fmt::print(stderr, "waiting for another process: {}\n", plan_.runs[i].name);
    try_run(i, FileLock::Wait::yes);
    after_each();
  }
}

void Job::throw_any_failure() const {
  if (failures_.empty()) return;
  throw Error(ErrorCode::bad_data,
              fmt::format("{} run(s) failed; the first was {}", failures_.size(), failures_[0]));
}

bool Job::try_run(std::size_t i, FileLock::Wait wait) {
  const Run& run = plan_.runs[i];
  const RunFolder folder = runner_.folder_of(run);
  make_folder(folder.path);
  const FileLock lock(folder.path / "lock", wait);
  if (!lock.held()) return false;
  RunStatus& status = statuses_[i];
  ++started_;
  status.outcome = folder.outcome();
  if (status.outcome) return true;
  fmt::print(stderr, "run {} of {}: {}\n", started_, due_.size(), run.name);
  const std::optional<std::string> failure =
      run.init && !statuses_[*run.init].failure.empty()
          ? "the run that it starts from failed"
          : failure_of([&] { status.outcome = runner_.perform(run); });
  if (failure) {
    status.failure = with_flag_names(*failure);
    print_warning(failures_.emplace_back(run.name + ": " + *failure));
  }
  return true;
}

}  // namespace pith::tools::reproduce
