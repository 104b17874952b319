// The definition of HybridPool and its backward pass.
#include <pith/kernels/hybrid_pool.hpp>

#include <cmath>

namespace pith::kernels {

void run(const HybridPool& problem, Reference /*backend*/) {
  for (std::int32_t b = 0; b < problem.batch.clouds; ++b) {
    for (std::int32_t c = 0; c < problem.channels; ++c) {
      double sum = 0;
      float largest = -INFINITY;
      std::int32_t index = 0;
      for (std::int32_t i = 0; i < problem.batch.size(b); ++i) {
        const float value = problem.features[(problem.batch.begin(b) + i) * problem.channels + c];
        sum += value;
        if (value > largest) {
          largest = value;
          index = i;
        }
      }
      problem.finish(b, c, sum, largest, index);
    }
  }
}

void run(const HybridPoolBackward& problem, Reference /*backend*/) {
  const std::int64_t channels = problem.channels;
  for (std::int64_t b = 0; b < problem.batch.clouds; ++b) {
    const std::int32_t size = problem.batch.size(b);
    const float* of_mean = problem.pooled_gradient + 2 * b * channels;
    const float* of_max = of_mean + channels;
    for (std::int32_t i = 0; i < size; ++i) {
      for (std::int64_t c = 0; c < channels; ++c) {
        float gradient = of_mean[c] / static_cast<float>(size);
        if (problem.argmax[b * channels + c] == i) gradient += of_max[c];
        problem.feature_gradient[(problem.batch.begin(b) + i) * channels + c] = gradient;
      }
    }
  }
}

}  // namespace pith::kernels
