/// The elementwise kernels of the loss functions. nets/engine/losses.hpp calls them.
#pragma once

#include <cmath>
#include <cstdint>

#include <pith/kernels/tensor/elementwise.hpp>

namespace pith::kernels::tensor {

/// Cross-entropy with label smoothing and the focal factor, or its gradient. An example's loss is
/// the sum over the classes of -target * (1 - p)^focus * ln p.
struct CrossEntropy {
  Extent extent;                         ///< One element for each example.
  const float* logits = nullptr;         ///< [examples, classes]
  const std::int32_t* labels = nullptr;  ///< [examples]
  std::int32_t classes = 0;
  float true_target = 1;
  float other_target = 0;
  float focus = 0;
  float* losses = nullptr;  ///< [examples]; null in the backward pass, which uses the next two.
  const float* dlosses = nullptr;
  float* dlogits = nullptr;

  PITH_HOST_DEVICE void operator()(std::int64_t /*row*/, std::int64_t i) const {
    const float* z = logits + i * classes;
    float top = z[0];
    for (int c = 1; c < classes; ++c) top = fmaxf(top, z[c]);
    float partition = 0;
    for (int c = 0; c < classes; ++c) partition += expf(z[c] - top);
    const float log_partition = logf(partition);

    float loss = 0;
    float total_slope = 0;  // The sum over the classes of d loss / d ln p.
    for (int c = 0; c < classes; ++c) {
      const float log_p = z[c] - top - log_partition;
      float weight = c == labels[i] ? true_target : other_target;
      float slope = -weight;
      if (focus > 0) {
        const float miss = fmaxf(1 - expf(log_p), 1e-7F);
        weight *= expf(focus * logf(miss));
        slope = weight * (focus * expf(log_p) * log_p / miss - 1);
      }
      loss -= weight * log_p;
      total_slope += slope;
      if (losses == nullptr) dlogits[i * classes + c] = slope;
    }
    if (losses != nullptr) {
      losses[i] = loss;
      return;
    }
    for (int c = 0; c < classes; ++c) {
      float& dz = dlogits[i * classes + c];
      dz = dlosses[i] * (dz - expf(z[c] - top - log_partition) * total_slope);
    }
  }
};

/// DSTCN's adaptive weight on its auxiliary loss. The kernel has one element, which sums both
/// losses over the batch. See rebalance_losses() in nets/engine/losses.hpp.
struct RebalanceLosses {
  Extent extent;
  std::int64_t examples = 0;
  const float* main = nullptr;
  const float* auxiliary = nullptr;
  bool after_step = false;
  float* state = nullptr;

  PITH_HOST_DEVICE void operator()(std::int64_t /*row*/, std::int64_t /*i*/) const {
    float main_sum = 0;
    float auxiliary_sum = 0;
    for (std::int64_t j = 0; j < examples; ++j) {
      main_sum += main[j];
      auxiliary_sum += auxiliary[j];
    }
    if (after_step && main_sum < state[1] && auxiliary_sum < state[2]) {
      state[0] = fminf(fmaxf((state[2] - auxiliary_sum) / (state[1] - main_sum), 0.1F), 10);
    }
    state[1] = main_sum;
    state[2] = auxiliary_sum;
  }
};

/// Adds the gradient of l1 |w| + l2 w^2.
struct WeightPenalty {
  Extent extent;
  const float* weights = nullptr;
  float l1 = 0;
  float l2 = 0;
  float* gradients = nullptr;

  PITH_HOST_DEVICE void operator()(std::int64_t /*row*/, std::int64_t i) const {
    const float w = weights[i];
    gradients[i] += (w == 0 ? 0.0F : copysignf(l1, w)) + 2 * l2 * w;
  }
};

}  // namespace pith::kernels::tensor
