/// Kernels that reduce along a row: layer norm, and the norm for gradient clipping.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

#include <pith/kernels/tensor/problem.hpp>

namespace pith::kernels::tensor {

/// Gives each row mean 0 and variance 1: a layer norm before its gain and shift.
struct Standardise {
  const float* x = nullptr;  ///< [rows, width]
  std::int64_t rows = 0;
  std::int32_t width = 0;
  float epsilon = 1e-5F;
  float* y = nullptr;                  ///< [rows, width]
  float* inverse_deviation = nullptr;  ///< [rows]
};

/// The backward pass of Standardise.
struct StandardiseGradient {
  const float* y = nullptr;
  const float* inverse_deviation = nullptr;
  const float* dy = nullptr;
  std::int64_t rows = 0;
  std::int32_t width = 0;
  float* dx = nullptr;
};

/// The factor, at most 1, that brings a vector's Euclidean norm down to `limit`.
struct ClipFactor {
  const float* values = nullptr;
  std::int64_t size = 0;
  float limit = 1;
  float* factor = nullptr;

  PITH_HOST_DEVICE void record(double squares) const {
    const float ratio = limit / (sqrtf(static_cast<float>(squares)) + 1e-6F);
    *factor = ratio > 1 ? 1 : ratio;
  }
};

PITH_DECLARE_RUN(Standardise);
PITH_DECLARE_RUN(StandardiseGradient);
PITH_DECLARE_RUN(ClipFactor);
std::size_t scratch_bytes(const ClipFactor& problem, const Cuda& backend);

}  // namespace pith::kernels::tensor
