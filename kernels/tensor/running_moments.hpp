/// Batch norm's mean and scale where they do not come from the rows at hand: from the running
/// statistics in evaluation mode, and from all ranks' rows in data-parallel training.
#pragma once

#include <cmath>
#include <cstdint>

#include <pith/kernels/tensor/elementwise.hpp>
#include <pith/kernels/tensor/normalise.hpp>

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

/// Finishes a ColumnMoments for a batch that several ranks share.
struct SharedMoments {
  Extent extent;
  ColumnMoments outputs;          ///< Of its rows only the count is used: the whole batch's.
  const double* means = nullptr;  ///< [2, width]: the whole batch's means of x and of its square.

  PITH_HOST_DEVICE void operator()(std::int64_t /*row*/, std::int64_t i) const {
    const double variance = means[extent.columns + i] - means[i] * means[i];
    outputs.record(static_cast<int>(i), means[i], variance < 0 ? 0 : variance);
  }
};

}  // namespace pith::kernels::tensor
