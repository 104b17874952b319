/// A softmax along short rows, forward and backward. One element of these kernels is a whole row.
#pragma once

#include <cmath>
#include <cstdint>

#include <pith/kernels/tensor/elementwise.hpp>

namespace pith::kernels::tensor {

/// width * softmax(logits), so that the mean weight is 1.
struct SoftmaxWeights {
  Extent extent;
  std::int64_t width = 0;
  const float* logits = nullptr;
  float* weights = nullptr;

  PITH_HOST_DEVICE void operator()(std::int64_t /*row*/, std::int64_t i) const {
    const float* z = logits + i * width;
    float* w = weights + i * width;
    float top = z[0];
    for (std::int64_t j = 1; j < width; ++j) top = fmaxf(top, z[j]);
    float sum = 0;
    for (std::int64_t j = 0; j < width; ++j) sum += w[j] = expf(z[j] - top);
    for (std::int64_t j = 0; j < width; ++j) w[j] *= static_cast<float>(width) / sum;
  }
};

struct SoftmaxWeightsGradient {
  Extent extent;
  std::int64_t width = 0;
  const float* weights = nullptr;
  const float* dweights = nullptr;
  float* dlogits = nullptr;

  PITH_HOST_DEVICE void operator()(std::int64_t /*row*/, std::int64_t i) const {
    float sum = 0;
    for (std::int64_t j = i * width; j < (i + 1) * width; ++j) sum += weights[j] * dweights[j];
    for (std::int64_t j = i * width; j < (i + 1) * width; ++j) {
      dlogits[j] = weights[j] * (dweights[j] - sum / static_cast<float>(width));
    }
  }
};

}  // namespace pith::kernels::tensor
