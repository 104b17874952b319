#pragma once

// TF32 and bf16, for the stand-ins. The rounding is done in arithmetic, from the formats'
// definitions, and shares nothing with the product's bit operations.

#include <cuda_runtime_api.h>

#include <bit>
#include <cmath>
#include <cstdint>

#include <pith/tests/executor/stand_in.hpp>

namespace pith::executor::stand_in {

/// Whether the current device's tensor cores have the two formats.
inline bool has_tf32_and_bf16() {
  int major = 0;
  cudaDeviceGetAttribute(&major, cudaDevAttrComputeCapabilityMajor, use_current_device());
  return major >= 8;
}

/// The distance between neighbouring values near `value`, in a format with float32's exponents.
inline double spacing(float value, int fraction_bits) {
  return std::ldexp(1.0, (std::isnormal(value) ? std::ilogb(value) : -126) - fraction_bits);
}

/// Ties go away from zero, as in PTX's cvt.rna.tf32.f32.
inline float nearest_tf32(float value) {
  const double step = spacing(value, 10);
  return static_cast<float>(std::round(value / step) * step);
}

/// Ties go to even, as in cvt.rn.bf16.f32.
inline float nearest_bf16(float value) {
  const double step = spacing(value, 7);
  return static_cast<float>(std::nearbyint(value / step) * step);
}

inline std::uint16_t narrowed(float value) {
  return std::bit_cast<std::uint32_t>(nearest_bf16(value)) >> 16;
}

inline float widened(std::uint16_t bf16) { return std::bit_cast<float>(std::uint32_t{bf16} << 16); }

}  // namespace pith::executor::stand_in
