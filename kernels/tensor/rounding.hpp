/// Rounding of float32 values to bf16 and TF32, as tensor cores and x86 processors do it.
#pragma once

#include <cstdint>
#include <cstring>

#include <pith/kernels/precision.hpp>
#include <pith/kernels/problem.hpp>

namespace pith::kernels::tensor {

/// The upper half of a float32.
using Bf16 = std::uint16_t;

PITH_HOST_DEVICE inline std::uint32_t bits_of(float value) {
  std::uint32_t bits = 0;
  memcpy(&bits, &value, sizeof(bits));
  return bits;
}

PITH_HOST_DEVICE inline float float_of(std::uint32_t bits) {
  float value = 0;
  memcpy(&value, &bits, sizeof(value));
  return value;
}

/// To nearest, with ties to even. A NaN stays one: its carry would otherwise reach the sign.
PITH_HOST_DEVICE inline Bf16 to_bf16(float value) {
  const std::uint32_t bits = bits_of(value);
  return static_cast<Bf16>(value != value ? 0x7FFF : (bits + 0x7FFF + (bits >> 16 & 1)) >> 16);
}

PITH_HOST_DEVICE inline float from_bf16(Bf16 value) { return float_of(std::uint32_t{value} << 16); }

/// TF32 rounds to nearest, with ties away from zero (PTX's cvt.rna).
inline float rounded(float value, Precision precision) {
  if (precision == Precision::float32 || value != value) return value;
  if (precision == Precision::bf16) return from_bf16(to_bf16(value));
  return float_of((bits_of(value) + 0x1000) & ~0x1FFFU);
}

}  // namespace pith::kernels::tensor
