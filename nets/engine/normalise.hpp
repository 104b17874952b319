/// One fused function for all that lies between two matrix products: gathering edges, batch norm,
/// bias, residual, activation and pooling. It saves only its input. The backward passes of this
/// function and of the next layer recompute the output from that input.
#pragma once

#include <cstdint>
#include <utility>

#include <pith/kernels/tensor/activation.hpp>
#include <pith/nets/engine/gather.hpp>
#include <pith/nets/engine/tape.hpp>

namespace pith::nets {

using kernels::tensor::Activation;

/// The input of normalise(): a plain tensor, or edges that are computed on the fly and never
/// stored. An edge is its neighbour's row of `values` plus its patch's row of `centres`.
struct RowSource {
  RowSource(Tensor plain) : values(std::move(plain)) {}  // NOLINT(google-explicit-constructor)
  RowSource(Tensor points, Tensor patch_centres, PointIndices picks)
      : values(std::move(points)),
        centres(std::move(patch_centres)),
        neighbours(std::move(picks)) {}

  Tensor values;
  Tensor centres;
  PointIndices neighbours;
};

/// Describes activation(batch_norm(x + bias) * gain + shift + residual). Empty members are left
/// out. `gain` and `shift` are a norm's gamma and beta, which PyTorch calls its weight and bias.
struct Normalisation {
  Matrix running_mean = {};  ///< [1, width], as are the next four. Empty for no batch norm.
  Matrix running_variance = {};
  Tensor bias = {};  ///< The previous layer's bias; only with a batch norm.
  Tensor gain = {};
  Tensor shift = {};
  Tensor residual = {};
  Activation activation = Activation::none;
  float epsilon = 1e-5F;
  float momentum = 0.1F;
  bool recompute_residual = false;  ///< Saves memory: recomputes the residual if it can.
};

Tensor normalise(Pass& pass, RowSource x, const Normalisation& options);

/// Returns `x` with a cache for its recomputed value. Of several backward steps that need the
/// value, the first recomputes it, and it is freed after the last.
Tensor recompute_once(Tensor x);

struct Pooled {
  Tensor maximum;
  Tensor mean;
};

/// normalise(), and then max and mean pooling over each `group` consecutive rows, at most 256. The
/// normalised rows are never stored.
Pooled normalise_and_pool(Pass& pass, RowSource x, std::int32_t group,
                          const Normalisation& options);

}  // namespace pith::nets
