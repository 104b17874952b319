/// The update steps of SGD, Adam and AdamW, each one kernel over all of a network's parameters.
/// They read the values that change from step to step from memory, so a CUDA graph can replay them.
#pragma once

#include <cmath>
#include <cstdint>

#include <pith/kernels/tensor/elementwise.hpp>

namespace pith::kernels::tensor {

struct StepScalars {
  std::uint64_t seed = 0;
  float min_momentum = 0;
  float ema_gain = 0;
};

struct Rates {
  float rate = 0;               ///< For Adam, divided by the first moment's bias correction.
  float shrink = 1;             ///< AdamW's decay: a factor on the weights.
  float second_correction = 1;  ///< Adam's 1 / (1 - beta2^step)
};

/// The parameters and their gradients. A step also zeroes the gradients, which saves a pass over
/// them.
struct Parameters {
  float* weights = nullptr;
  float* gradients = nullptr;
  const float* clip = nullptr;  ///< One value: a ClipFactor's, or 1.
  float penalty = 0;  ///< L2 weight decay: this multiple of a weight is added to its gradient.

  [[nodiscard]] PITH_HOST_DEVICE float take_gradient(std::int64_t i) const {
    const float gradient = *clip * gradients[i] + penalty * weights[i];
    gradients[i] = 0;
    return gradient;
  }
};

struct SgdStep {
  Extent extent;
  Parameters parameters;
  const Rates* rates = nullptr;
  float momentum = 0;
  bool nesterov = false;
  float* velocity = nullptr;

  PITH_HOST_DEVICE void operator()(std::int64_t /*row*/, std::int64_t i) const {
    const float rate = rates->rate;
    const float gradient = parameters.take_gradient(i);
    velocity[i] = momentum * velocity[i] + gradient;
    parameters.weights[i] -= rate * (nesterov ? gradient + momentum * velocity[i] : velocity[i]);
  }
};

/// a / (sqrt(b) + epsilon). A GPU takes its approximate instructions, which are within a few ulp:
/// with the IEEE ones, which are subroutines, Adam's step would not be bound by memory.
PITH_HOST_DEVICE inline float over_root(float a, float b, float epsilon) {
#ifdef __CUDA_ARCH__
  float root = 0;
  asm("sqrt.approx.f32 %0, %1;" : "=f"(root) : "f"(b));
  return __fdividef(a, root + epsilon);
#else
  return a / (sqrtf(b) + epsilon);
#endif
}

struct AdamStep {
  Extent extent;
  Parameters parameters;
  const Rates* rates = nullptr;
  float first_gain = 0.1F;     ///< 1 - beta1
  float second_gain = 0.001F;  ///< 1 - beta2
  float epsilon = 1e-8F;
  float* first = nullptr;   ///< The first moment: PyTorch's exp_avg.
  float* second = nullptr;  ///< The second moment: exp_avg_sq.

  PITH_HOST_DEVICE void operator()(std::int64_t /*row*/, std::int64_t i) const {
    const float rate = rates->rate;
    const float shrink = rates->shrink;
    const float second_correction = rates->second_correction;
    const float gradient = parameters.take_gradient(i);
    first[i] += first_gain * (gradient - first[i]);
    second[i] += second_gain * (gradient * gradient - second[i]);
    parameters.weights[i] = shrink * parameters.weights[i] -
                            over_root(rate * first[i], second_correction * second[i], epsilon);
  }
};

/// One update of an exponential moving average (EMA).
struct MovingAverage {
  Extent extent;
  const float* gain = nullptr;  ///< One value: the weight of `latest`.
  const float* latest = nullptr;
  float* average = nullptr;

  PITH_HOST_DEVICE void operator()(std::int64_t /*row*/, std::int64_t i) const {
    average[i] = (1 - *gain) * average[i] + *gain * latest[i];
  }
};

}  // namespace pith::kernels::tensor
