/// Wall-clock and CPU time, measured together.
#pragma once

#include <chrono>
#include <ctime>

namespace pith::tools::reproduce {

struct Seconds {
  double wall = 0;
  double cpu = 0;  ///< Of all the process's threads.

  static Seconds now() {
    const auto clock = std::chrono::steady_clock::now().time_since_epoch();
    return {std::chrono::duration<double>(clock).count(),
            static_cast<double>(std::clock()) / CLOCKS_PER_SEC};
  }

  Seconds operator+(const Seconds& other) const { return {wall + other.wall, cpu + other.cpu}; }
  Seconds operator*(double factor) const { return {wall * factor, cpu * factor}; }
  [[nodiscard]] Seconds elapsed() const { return now() + *this * -1; }
};

}  // namespace pith::tools::reproduce
