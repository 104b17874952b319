/// The Tree-FPS problem, and the weight of a stratum, which all back ends share.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

#include <pith/kernels/problem.hpp>

namespace pith::kernels {

inline constexpr int kMaxStrata = 256;

/// base^exponent for exponent >= 0, from products and square roots. Those are correctly rounded
/// everywhere; the host's pow and the device's differ in the last bit, which could move a quota.
PITH_HOST_DEVICE inline double portable_power(double base, double exponent) {
  double power = 1;
  while (exponent >= 1) {
    power *= base;
    exponent -= 1;
  }
  while (exponent > 0 && base != 1) {
    base = sqrt(base);
    exponent *= 2;
    if (exponent >= 1) {
      power *= base;
      exponent -= 1;
    }
  }
  return power;
}

/// See ops/tree_fps.hpp.
struct TreeFps {
  Batch batch;
  std::int32_t count = 0;
  std::int32_t strata = 0;
  double alpha = 0;
  double lambda = 0;
  double epsilon = 0;
  bool repeat = false;
  std::int32_t* indices = nullptr;  ///< [clouds, count]

  [[nodiscard]] PITH_HOST_DEVICE double weight(std::int32_t unpicked) const {
    return unpicked > 0 ? lambda / portable_power(unpicked + epsilon, alpha) + (1 - lambda) : 0;
  }
};

void run(const TreeFps& problem, Reference backend);

std::size_t scratch_bytes(const TreeFps& problem, const Cpu& backend);
void run(const TreeFps& problem, const Cpu& backend);

std::size_t scratch_bytes(const TreeFps& problem, const Cuda& backend);
void run(const TreeFps& problem, const Cuda& backend);

}  // namespace pith::kernels
