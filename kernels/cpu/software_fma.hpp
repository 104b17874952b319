/// A fused multiply-add for processors that have none. There the C library's fmaf saves and
/// restores the rounding mode, which takes far longer than the arithmetic.
#pragma once

#include <bit>
#include <cmath>
#include <cstdint>

namespace pith::kernels::cpu {

/// a * b + c, rounded once, as std::fma gives it.
///
/// The product is exact in double. Rounding the sum to double and again to float errs only if the
/// first rounding lands halfway between two floats. Rounding to odd prevents that: an inexact sum
/// takes whichever neighbouring double has its last bit set (Boldo and Melquiond,
/// doi:10.1109/TC.2007.70819).
inline float software_fma(float a, float b, float c) {
#ifdef __FP_FAST_FMAF
  return std::fma(a, b, c);
#else
  const double product = double{a} * double{b};
  const double sum = product + c;
  auto bits = std::bit_cast<std::uint64_t>(sum);
  // Any halfway point ends in at least 28 zeros.
  if ((bits & 0xFFFFFFF) != 0) [[likely]] {
    return static_cast<float>(sum);
  }
  const double from_c = sum - product;
  const double error = (product - (sum - from_c)) + (c - from_c);
  // Both tests fail for an exact sum, and for one that is not finite.
  const double outward_error = sum < 0 ? -error : error;
  bits += static_cast<int>(outward_error > 0) - static_cast<int>(outward_error < 0);
  return static_cast<float>(std::bit_cast<double>(bits));
#endif
}

}  // namespace pith::kernels::cpu
