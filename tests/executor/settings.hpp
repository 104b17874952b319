#pragma once

// The options of the `on-executor` script, which passes them down through the environment.

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <optional>
#include <string>

#include <pith/tests/executor/machine/limits.hpp>

namespace pith::executor {

struct Settings {
  std::uint64_t seed = 1;  ///< Decides the order of blocks, warps and atomics.
  int devices = kMaxDevices;
  std::optional<int> driver_version;  ///< As cudaDriverGetVersion gives it. 0 means no driver.
  std::optional<int> capability;      ///< Such as 75. If set, PTX for a later one is refused.
  bool runs_at_once = false;          ///< Whether work runs when enqueued, not when waited for.
  bool lists_barriers = false;        ///< Whether each launch prints the positions of its barriers.
  std::string skipped_barrier;        ///< The source position of a barrier to leave out.
  std::string report_directory;       ///< Where to leave counts and PTX at exit, if anywhere.
};

inline const Settings& settings() {
  // Never destroyed: programs launch kernels from their own static destructors.
  static const Settings* const instance = [] {
    const auto number = [](const char* name) -> std::optional<int> {
      const char* text = std::getenv(name);
      if (text == nullptr) return std::nullopt;
      return static_cast<int>(std::strtol(text, nullptr, 10));
    };
    auto* read = new Settings;
    if (const char* text = std::getenv("PITH_EXECUTOR_SEED")) {
      read->seed = std::strtoull(text, nullptr, 10);
    }
    read->devices = std::min(number("PITH_EXECUTOR_DEVICES").value_or(kMaxDevices), kMaxDevices);
    if (const char* visible = std::getenv("CUDA_VISIBLE_DEVICES"); visible && *visible == 0) {
      read->devices = 0;
    }
    read->driver_version = number("PITH_EXECUTOR_DRIVER");
    read->capability = number("PITH_EXECUTOR_CAPABILITY");
    read->runs_at_once = number("CUDA_LAUNCH_BLOCKING") == 1;
    if (const char* text = std::getenv("PITH_EXECUTOR_SKIP_BARRIER")) read->skipped_barrier = text;
    if (const char* text = std::getenv("PITH_EXECUTOR_REPORT")) read->report_directory = text;
    read->lists_barriers = std::getenv("PITH_EXECUTOR_LIST_BARRIERS") != nullptr;
    return read;
  }();
  return *instance;
}

}  // namespace pith::executor
