/// Mamba's differentiable functions along sequences. A row is a token, and each `length`
/// consecutive rows are a sequence. Both functions are causal: no token sees a later one.
#pragma once

#include <cstdint>

#include <pith/nets/engine/tape.hpp>

namespace pith::nets {

inline constexpr int kConvolutionTaps = 4;
inline constexpr int kStatesPerChannel = 16;

/// A depthwise Conv1d, with zeros before the start of each sequence.
///
/// @param taps  [kConvolutionTaps, width], from the earliest token's to the token's own.
Tensor causal_convolution(Pass& pass, const Tensor& x, const Tensor& taps, std::int32_t length);

/// The inputs of the selective scan. kernels/tensor/selective_scan.hpp gives the recurrence.
struct ScanOperands {
  Tensor x;          ///< [tokens, width], as are the next two.
  Tensor steps;      ///< Δ, before its softplus.
  Tensor gates;      ///< z, before its swish.
  Tensor ports;      ///< [tokens, 2 * kStatesPerChannel]: B, then C.
  Tensor log_rates;  ///< [kStatesPerChannel, width]: row n of A is -(n + 1) exp(log_rates[n]).
  Tensor skip;       ///< [1, width]: D.
};

Tensor selective_scan(Pass& pass, const ScanOperands& operands, std::int32_t length);

}  // namespace pith::nets
