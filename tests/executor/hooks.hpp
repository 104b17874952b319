#pragma once

// What a test may ask of the PTX executor. The hooks are looked up at run time, so a test that
// uses them links nothing but libdl, and the same binary runs on a real GPU.

#include <dlfcn.h>

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

namespace pith::executor {

/// What kernels did. These are counts, not times; docs/executor.md defines each one.
struct Counts {
  std::uint64_t launches = 0;
  std::uint64_t warp_instructions = 0;
  std::uint64_t lane_instructions = 0;
  std::uint64_t barriers = 0;  ///< Once for each block that passes one.
  std::uint64_t global_sectors = 0;
  std::uint64_t bank_conflicts = 0;

  [[nodiscard]] double active_lane_share() const {
    return static_cast<double>(lane_instructions) / (32.0 * static_cast<double>(warp_instructions));
  }

  Counts& operator+=(const Counts& other) {
    launches += other.launches;
    warp_instructions += other.warp_instructions;
    lane_instructions += other.lane_instructions;
    barriers += other.barriers;
    global_sectors += other.global_sectors;
    bank_conflicts += other.bank_conflicts;
    return *this;
  }
};

template <class... Args>
bool call_hook(const char* name, Args... args) {
  auto* hook = reinterpret_cast<void (*)(Args...)>(dlsym(RTLD_DEFAULT, name));
  if (hook != nullptr) hook(args...);
  return hook != nullptr;
}

/// Whether this process runs on the executor. If not, the calls below do nothing.
inline bool present() { return dlsym(RTLD_DEFAULT, "pith_executor_counts") != nullptr; }

/// From now on, work that an op of this thread puts on any other stream is a fault.
inline void expect_stream(void* stream) { call_hook("pith_executor_expect_stream", stream, true); }

/// Goes back to the default: each op must keep to the first stream that it uses.
inline void expect_any_stream() {
  call_hook("pith_executor_expect_stream", static_cast<void*>(nullptr), false);
}

/// The sum, since the last reset, over the kernels whose names contain `name_part`.
inline Counts counts(const std::string& name_part = "") {
  Counts sum;
  call_hook("pith_executor_counts", name_part.c_str(), &sum);
  return sum;
}

/// Restarts `counts`. The table of `on-executor --counts` still covers the whole run.
inline void reset_counts() { call_hook("pith_executor_reset_counts"); }

using RoundingObserver = std::function<void(const std::vector<float>& operand)>;

/// Shows the observer each float32 operand that cuBLAS's stand-in is about to round; null stops
/// that.
inline void observe_rounding(const RoundingObserver* observer) {
  call_hook("pith_executor_observe_rounding", observer);
}

}  // namespace pith::executor
