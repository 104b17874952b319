/// A sequential random number generator that gives the same values on every platform.
#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include <pith/kernels/random.hpp>

namespace pith {

/// One stream of the shared generator, drawn in order. Unlike <random>'s distributions, it gives
/// the same values with every standard library.
class Draws {
 public:
  Draws(std::uint64_t seed, std::uint64_t stream) : random_(seed, stream) {}

  std::uint64_t bits() { return random_.bits(counter_++); }
  std::uint32_t below(std::uint32_t bound) { return random_.below(counter_++, bound); }
  float uniform() { return random_.uniform(counter_++); }
  float uniform(float low, float high) { return low + (high - low) * uniform(); }

  /// Bell-shaped, with mean 0 and variance 1, and never past 3.47: a sum of four uniform values.
  float bell() {
    const std::uint64_t b = bits();
    const auto sum = (b & 0xFFFF) + (b >> 16 & 0xFFFF) + (b >> 32 & 0xFFFF) + (b >> 48);
    return (static_cast<float>(sum) / 65535 - 2) * 1.7320508F;
  }

  template <class T>
  void shuffle(std::vector<T>& values) {
    for (std::size_t i = values.size(); i > 1; --i) {
      std::swap(values[i - 1], values[below(static_cast<std::uint32_t>(i))]);
    }
  }

 private:
  kernels::Random random_;
  std::uint64_t counter_ = 0;
};

}  // namespace pith
