/// Mamba's causal depthwise 1-D convolution, forward and backward, as elementwise kernels.
#pragma once

#include <cstdint>

#include <pith/kernels/tensor/elementwise.hpp>

namespace pith::kernels::tensor {

inline constexpr int kCausalTaps = 4;

/// For each column, a weighted sum of a token and the three before it in its sequence. With a
/// `direction` of 1 it takes the three after it, which gives the input's gradient.
struct CausalConvolution {
  Extent extent;
  std::int64_t length = 1;
  std::int64_t direction = -1;
  const float* taps = nullptr;  ///< [kCausalTaps, columns]; the last is the token's own.
  const float* from = nullptr;
  float* to = nullptr;

  PITH_HOST_DEVICE void operator()(std::int64_t row, std::int64_t column) const {
    const std::int64_t room = direction < 0 ? row % length : length - 1 - row % length;
    const auto term = [&](std::int64_t lag) {
      // A tap outside the sequence reads the token itself and multiplies by 0. A branch would stop
      // the CPU's loop from being vectorised.
      const std::int64_t inside = lag <= room ? 1 : 0;
      return static_cast<float>(inside) * taps[(kCausalTaps - 1 - lag) * extent.columns + column] *
             from[(row + direction * lag * inside) * extent.columns + column];
    };
    to[row * extent.columns + column] = term(0) + term(1) + term(2) + term(3);
  }
};

/// The taps' gradient. An output row is one sequence's partial sum for one tap.
struct CausalTapGradient {
  Extent extent;
  std::int64_t length = 1;
  const float* x = nullptr;
  const float* dy = nullptr;
  float* dtaps = nullptr;

  PITH_HOST_DEVICE void operator()(std::int64_t row, std::int64_t column) const {
    const std::int64_t lag = kCausalTaps - 1 - row % kCausalTaps;
    const std::int64_t first = row / kCausalTaps * length * extent.columns + column;
    float sum = 0;
    for (std::int64_t t = lag; t < length; ++t) {
      sum += dy[first + t * extent.columns] * x[first + (t - lag) * extent.columns];
    }
    dtaps[row * extent.columns + column] = sum;
  }
};

}  // namespace pith::kernels::tensor
