/// Differentiable functions that multiply rows by weights, and that compute such weights.
#pragma once

#include <pith/nets/engine/tape.hpp>

namespace pith::nets {

/// x.view(n, -1) * weights.view(n, 1) in the shape of `x`, where n is the number of weights.
Tensor scale_rows(Pass& pass, const Tensor& x, const Tensor& weights);

/// Each row's softmax times the row's length, so that the mean weight is 1.
Tensor softmax_weights(Pass& pass, const Tensor& logits);

}  // namespace pith::nets
