/// Random numbers that are the same on the host and on a device.
#pragma once

#include <cstdint>

#include <pith/kernels/problem.hpp>

namespace pith::kernels {

/// A counter-based generator: a draw depends on (seed, stream, counter) alone, so it is the same on
/// every back end and in any order. The mixing function is SplitMix64's (Steele et al.,
/// doi:10.1145/2660193.2660195).
class Random {
 public:
  PITH_HOST_DEVICE constexpr explicit Random(std::uint64_t seed, std::uint64_t stream = 0)
      : key_(mix(mix(seed + kGolden) + stream * kGolden)) {}

  [[nodiscard]] PITH_HOST_DEVICE constexpr std::uint64_t bits(std::uint64_t counter) const {
    return mix(key_ + (counter + 1) * kGolden);
  }

  /// In [0, 1).
  [[nodiscard]] PITH_HOST_DEVICE constexpr float uniform(std::uint64_t counter) const {
    return static_cast<float>(bits(counter) >> 40) * 0x1p-24F;
  }

  /// In [0, bound), with a bias under bound / 2^32.
  [[nodiscard]] PITH_HOST_DEVICE constexpr std::uint32_t below(std::uint64_t counter,
                                                               std::uint32_t bound) const {
    return static_cast<std::uint32_t>(((bits(counter) >> 32) * bound) >> 32);
  }

 private:
  static constexpr std::uint64_t kGolden = 0x9E3779B97F4A7C15;

  PITH_HOST_DEVICE static constexpr std::uint64_t mix(std::uint64_t z) {
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB;
    return z ^ (z >> 31);
  }

  std::uint64_t key_;
};

}  // namespace pith::kernels
