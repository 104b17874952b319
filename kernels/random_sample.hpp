/// The random sampling problem, and the pseudo-random permutation that defines its picks.
#pragma once

#include <cstddef>
#include <cstdint>

#include <pith/kernels/sampling.hpp>

namespace pith::kernels {

/// See ops/random_sample.hpp. The picks are the finite points in the order of a Shuffle.
struct RandomSample : Picking {};

/// A random permutation of the numbers below a power of two, made by a Feistel network. Each
/// entry is computed on its own, so sampling costs the same however large the cloud is.
class Shuffle {
 public:
  /// It covers at least `size` numbers. Very short networks mix poorly, so there are at least 256.
  PITH_HOST_DEVICE Shuffle(Random random, std::int32_t size) : random_(random) {
    while (length() < size) ++bits_;
  }

  [[nodiscard]] PITH_HOST_DEVICE std::int32_t length() const { return 1 << bits_; }

  PITH_HOST_DEVICE std::int32_t operator[](std::int32_t place) const {
    const int low_bits = bits_ / 2;
    std::uint64_t low = place & ((1 << low_bits) - 1);
    std::uint64_t high = place >> low_bits;
    for (std::uint64_t round = 0; round < 6; round += 2) {
      low ^= random_.bits(round << 32 | high) >> (64 - low_bits);
      high ^= random_.bits((round + 1) << 32 | low) >> (64 - (bits_ - low_bits));
    }
    return static_cast<std::int32_t>(high << low_bits | low);
  }

 private:
  Random random_;
  int bits_ = 8;
};

void run(const RandomSample& problem, Reference backend);

inline std::size_t scratch_bytes(const RandomSample& /*problem*/, const Cpu& /*backend*/) {
  return 0;
}
void run(const RandomSample& problem, const Cpu& backend);

inline std::size_t scratch_bytes(const RandomSample& /*problem*/, const Cuda& /*backend*/) {
  return 0;
}
void run(const RandomSample& problem, const Cuda& backend);

}  // namespace pith::kernels
