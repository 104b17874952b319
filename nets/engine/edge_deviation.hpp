/// The normalisation in PointMLP's geometric affine module, which Mamba3D also uses.
#pragma once

#include <pith/nets/engine/gather.hpp>
#include <pith/nets/engine/tape.hpp>

namespace pith::nets {

/// Returns x / (deviation + epsilon). Each cloud has one deviation: the unbiased standard deviation
/// of all values of x[neighbour] - x[centre]. Gradients flow through the deviation. A normalised
/// edge is then the difference of two rows of the result, so no edge has to be stored.
///
/// @param centres  One index for each query of `neighbours`; empty if every point is a centre.
Tensor divide_by_edge_deviation(Pass& pass, const Tensor& x, const PointIndices& centres,
                                const PointIndices& neighbours, float epsilon = 1e-5F);

}  // namespace pith::nets
