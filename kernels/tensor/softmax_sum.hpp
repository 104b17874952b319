/// Vector attention's last step: for each column, a softmax-weighted sum over a group of rows. The
/// softmax is never stored: the backward pass recomputes it from the logits.
#pragma once

#include <cstdint>

#include <pith/kernels/tensor/normalise.hpp>
#include <pith/kernels/tensor/problem.hpp>

namespace pith::kernels::tensor {

struct SoftmaxTerms {
  const float* logits = nullptr;  ///< [count, width]
  float scale = 1;                ///< A factor on the logits, above 0.
  Rows values;                    ///< In whole groups, and without centres.
  const float* extra = nullptr;   ///< [count, width], or null: added to the values.

  [[nodiscard]] PITH_HOST_DEVICE float value(const RowGroup& group, int j, int column) const {
    return group.row(j)[column] + (extra != nullptr ? extra[group.offset(j) + column] : 0.0F);
  }
};

struct SoftmaxSum : SoftmaxTerms {
  float* y = nullptr;  ///< [groups, width]
};

struct SoftmaxSumGradient : SoftmaxTerms {
  const float* y = nullptr;
  const float* dy = nullptr;
  float* dlogits = nullptr;  ///< [count, width]; may be the logits.
  float* dvalues = nullptr;  ///< [count, width]; may be `extra`.
};

PITH_DECLARE_RUN(SoftmaxSum);
PITH_DECLARE_RUN(SoftmaxSumGradient);

}  // namespace pith::kernels::tensor
