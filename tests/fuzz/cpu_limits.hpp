/// Time limits for the fuzzers, in CPU time. libFuzzer's own count wall-clock time, so on a busy
/// machine they end a run early and take a paused process for a hang.
#pragma once

#include <csignal>
#include <cstdlib>
#include <ctime>

namespace pith::fuzz {

/// Raises a signal once the process has used a given amount of further CPU time.
class CpuTimer {
 public:
  explicit CpuTimer(int signal) {
    sigevent event{};
    event.sigev_notify = SIGEV_SIGNAL;
    event.sigev_signo = signal;
    if (timer_create(CLOCK_PROCESS_CPUTIME_ID, &event, &timer_) != 0) std::abort();
  }

  /// Replaces any earlier time.
  void start(long seconds) const {
    const itimerspec once = {.it_interval = {}, .it_value = {.tv_sec = seconds, .tv_nsec = 0}};
    if (timer_settime(timer_, 0, &once, nullptr) != 0) std::abort();
  }

 private:
  timer_t timer_{};
};

/// Call this for each input. An input that takes ten seconds aborts, so libFuzzer saves it. After
/// PITH_FUZZ_SECONDS in all, SIGUSR1 tells libFuzzer to print its totals and exit.
inline void limit_cpu_time() {
  [[maybe_unused]] static const CpuTimer whole_run = [] {
    const CpuTimer timer(SIGUSR1);
    const char* seconds = std::getenv("PITH_FUZZ_SECONDS");
    timer.start(seconds != nullptr ? std::strtol(seconds, nullptr, 10) : 600);
    return timer;
  }();
  static const CpuTimer one_input(SIGABRT);
  one_input.start(10);
}

}  // namespace pith::fuzz
