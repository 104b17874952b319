/// Differentiable functions of groups of consecutive rows, such as the edges from one centre to its
/// neighbours.
#pragma once

#include <pith/nets/engine/gather.hpp>
#include <pith/nets/engine/tape.hpp>

namespace pith::nets {

/// A broadcast add. `x` is cut into as many equal groups as `shared` has rows, and row i of
/// `shared` is added to every row of group i.
Tensor add_to_groups(Pass& pass, const Tensor& x, const Tensor& shared);

/// Softmax-weighted pooling. For each query and column it returns the sum over the query's edges of
/// softmax(scale * logits) * value. A query has at most 256 edges.
///
/// @param logits        A row for each edge: each index of `neighbours`.
/// @param edge_values   A row for each edge.
/// @param point_values  Optional: a row for each point, added to the edges that lead to it.
Tensor softmax_sum(Pass& pass, const Tensor& logits, float scale, const PointIndices& neighbours,
                   const Tensor& edge_values, const Tensor& point_values = {});

}  // namespace pith::nets
