/// Loss functions: cross-entropy, penalties on weights, and the balance between two losses.
#pragma once

#include <pith/nets/engine/tape.hpp>

namespace pith::nets {

struct LossOptions {
  float smoothing = 0;  ///< Label smoothing: the wrong classes share this fraction of the target.
  float focus = 0;      ///< The focal loss's gamma; 0 is plain cross-entropy.
};

/// Each example's loss, [examples, 1]. A label is a column of `logits`, counted from 0.
Tensor cross_entropy(Pass& pass, const Tensor& logits, const Indices& labels,
                     const LossOptions& options = {});

/// L1 and L2 regularisation. The backward pass adds the gradient of l1 |w| + l2 w^2 for each value
/// w of `weight`. The reported loss does not include the penalty.
void add_weight_penalty(Pass& pass, const Tensor& weight, float l1, float l2);

/// Updates the weight of an auxiliary loss, by DSTCN's rule. Call it before and after an optimiser
/// step. If the step lowered both losses, the weight becomes the auxiliary loss's decrease divided
/// by the main loss's, clamped to [0.1, 10]. It does not synchronise with the device.
///
/// @param state  [1, 3]: the weight, and the sums of the two losses at the previous call.
void rebalance_losses(Engine& engine, const Matrix& main, const Matrix& auxiliary, bool after_step,
                      const Matrix& state);

}  // namespace pith::nets
