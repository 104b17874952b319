/// Batch norm in evaluation mode: the mean and scale that come from the running statistics.
#pragma once

#include <cmath>
#include <cstdint>

#include <pith/kernels/tensor/elementwise.hpp>

namespace pith::kernels::tensor {

/// Writes the same outputs as ColumnMoments in normalise.hpp.
struct RunningMoments {
  Extent extent;
  const float* running_mean = nullptr;
  const float* running_variance = nullptr;
  const float* bias = nullptr;  ///< Or null.
  float epsilon = 1e-5F;
  float* mean = nullptr;
  float* inverse_deviation = nullptr;

  PITH_HOST_DEVICE void operator()(std::int64_t /*row*/, std::int64_t i) const {
    mean[i] = running_mean[i] - (bias != nullptr ? bias[i] : 0.0F);
    inverse_deviation[i] = 1 / sqrtf(running_variance[i] + epsilon);
  }
};

}  // namespace pith::kernels::tensor
