/// Differentiable gathers and global pooling, for a batch of clouds of one size. A tensor has a row
/// for each point, cloud after cloud.
#pragma once

#include <cstdint>

#include <pith/nets/engine/tape.hpp>

namespace pith::nets {

/// For each query of each cloud, the indices of some of that cloud's points.
struct PointIndices {
  std::int64_t clouds = 0;
  std::int32_t points = 0;  ///< In each cloud.
  Indices indices;          ///< [clouds * queries, k], local to each cloud, and never -1.
};

/// x[indices]: a row of `x` for each index.
Tensor gather(Pass& pass, const Tensor& x, const PointIndices& picks);

/// The backward pass of gather(): adds each of `rows` to the point that it came from. The order of
/// the sums is fixed, so results repeat exactly.
Matrix scatter_add(Engine& engine, const Matrix& rows, const PointIndices& picks);

/// HybridPool. Returns [clouds, 2 * columns]: each cloud's mean, and then its maximum.
Tensor mean_and_max_over_points(Pass& pass, const Tensor& x, std::int64_t clouds);

/// Global max pooling. Returns [clouds, columns].
Tensor max_over_points(Pass& pass, const Tensor& x, std::int64_t clouds);

}  // namespace pith::nets
