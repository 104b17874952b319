/// Mamba3D's token mixer: a bidirectional Mamba block.
#pragma once

#include <cstdint>

#include <pith/nets/layers/dense.hpp>

namespace pith::nets {

/// Mamba3D's initial weights have a standard deviation of 0.02.
inline constexpr UniformInit kMambaInit{0, 0.034641F};

/// A selective state space model: a short causal convolution, and then a selective scan whose Δ, B
/// and C are computed from the convolution's output.
class StateSpace {
 public:
  /// @param rank  Mamba's dt_rank: Δ is projected from this many values of each token.
  StateSpace(const Scope& scope, int width, int rank);

  Tensor operator()(Pass& pass, const Tensor& x, const Tensor& gates, std::int32_t length) const;

 private:
  const Tensor* taps_;
  const Tensor* tap_bias_;
  Linear selection_;
  Linear steps_;
  const Tensor* log_rates_;
  const Tensor* skip_;
};

/// Two state space models, the second of which reads the channels in reverse order. Reversing only
/// swaps the half of the channels that is scanned with the half that gates. So no data is moved:
/// the second model's weights are stored in reverse order.
class MambaMixer {
 public:
  MambaMixer(const Scope& scope, int width);

  /// Each `length` consecutive rows are one sequence.
  Tensor operator()(Pass& pass, const Tensor& tokens, std::int32_t length) const;

 private:
  Linear x_;
  Linear z_;
  StateSpace straight_;
  StateSpace reversed_;
  Linear out_;
};

}  // namespace pith::nets
