/// The activation functions and their derivatives, shared by all back ends.
#pragma once

#include <cmath>
#include <cstdint>

#include <pith/kernels/problem.hpp>

namespace pith::kernels::tensor {

enum class Activation : std::uint8_t { none, relu, leaky_relu, sigmoid, swish, mish };

/// `none`, `relu` and `leaky_relu` share one formula: u above 0, and negative_slope() * u below.
PITH_HOST_DEVICE constexpr bool is_rectifier(Activation kind) {
  return kind <= Activation::leaky_relu;
}
PITH_HOST_DEVICE constexpr float negative_slope(Activation kind) {
  return kind == Activation::none ? 1.0F : kind == Activation::relu ? 0.0F : 0.2F;
}

/// Inputs are clamped here before exp. Beyond it the smooth activations are flat or linear in
/// float32, and e^2u is still finite.
inline constexpr float kSaturation = 40;

struct Activated {
  float value;
  float derivative;
};

PITH_HOST_DEVICE inline Activated activate(Activation kind, float u) {
  if (is_rectifier(kind)) {
    const float slope = u > 0 ? 1.0F : negative_slope(kind);
    return {slope * u, slope};
  }
  const float e = expf(u > kSaturation ? kSaturation : u);
  const float s = e / (1 + e);
  if (kind == Activation::sigmoid) return {s, s * (1 - s)};
  if (kind == Activation::swish) return {u * s, s + u * s * (1 - s)};
  // Mish: tanh(ln(1 + e)) as a ratio, which needs no further exp or log.
  const float t = e * (e + 2) / (e * (e + 2) + 2);
  return {u * t, t + u * s * (1 - t * t)};
}

}  // namespace pith::kernels::tensor
