/// Basic differentiable functions of matrices, like those of torch.nn.functional.
#pragma once

#include <cstdint>

#include <pith/nets/engine/tape.hpp>

namespace pith::nets {

/// x weight^T + bias. The weight is [outputs, inputs], and the bias is [1, outputs] or empty.
Tensor linear(Pass& pass, const Tensor& x, const Tensor& weight, const Tensor& bias = {});

/// a + b_weight * b.
Tensor add(Pass& pass, const Tensor& a, const Tensor& b, float b_weight = 1);

Tensor negate(Pass& pass, const Tensor& x);

/// The matrix product a b. Of two weights, it gives one linear layer that applies `b` and then `a`.
Tensor matmul(Pass& pass, const Tensor& a, const Tensor& b);

/// Concatenates along the columns: torch.cat([a, b], 1).
Tensor concat(Pass& pass, const Tensor& a, const Tensor& b);

/// x[:, first:first + count]
Tensor slice_columns(Pass& pass, const Tensor& x, std::int64_t first, std::int64_t count);

/// x.view(rows, -1)
Tensor reshape(Pass& pass, const Tensor& x, std::int64_t rows);

/// In training, zeroes each value with probability `rate` and scales up the rest.
Tensor dropout(Pass& pass, const Tensor& x, float rate);

/// Layer norm without its weight and bias: gives each row mean 0 and variance 1.
Tensor standardise_rows(Pass& pass, const Tensor& x, float epsilon);

}  // namespace pith::nets
