/// Sampling and grouping for a point network's stage: picks centres, and finds their neighbours by
/// kNN or ball query. A centre with its neighbours is a patch. Nothing here has weights or
/// gradients.
#pragma once

#include <cstdint>
#include <vector>

#include <pith/nets/engine/gather.hpp>
#include <pith/nets/engine/sampler.hpp>
#include <pith/ops/ball_query.hpp>

namespace pith::nets {

// clang-format off
inline constexpr auto kStageSampler = Sampler::method_setting("sampler",
    "How the network picks centres. For grid and kmeans it takes the point nearest to each mean.");
// clang-format on

/// The coordinates of a batch of clouds of one size.
struct Positions {
  std::int64_t clouds = 0;
  Matrix xyz;  ///< [clouds * points, 3], all finite.

  [[nodiscard]] std::int32_t points() const {
    return static_cast<std::int32_t>(xyz.rows() / clouds);
  }
  [[nodiscard]] Clouds as_clouds() const { return Clouds::equal(xyz.span(), clouds); }
};

/// The centres picked from each cloud, and each centre's neighbours.
struct Patches {
  PointIndices centres;
  PointIndices neighbours;

  [[nodiscard]] std::int32_t size() const {
    return static_cast<std::int32_t>(neighbours.indices.columns());
  }
};

/// Picks `count` centres in each cloud, finds their nearest neighbours, and leaves only the centres
/// in `positions`.
Patches downsample(Engine& engine, Positions& positions, const Sampler& sampler, std::int32_t count,
                   std::int32_t neighbours);

/// The same with a ball query: one Patches for each of up to 8 balls, all with the same centres.
std::vector<Patches> downsample(Engine& engine, Positions& positions, const Sampler& sampler,
                                std::int32_t count, const std::vector<Ball>& balls,
                                BallSelection selection);

/// For each ball, the points inside it around each of `centres`, which must be among `positions`. A
/// ball with under k points repeats its first.
std::vector<PointIndices> ball_neighbours(Engine& engine, const Positions& positions,
                                          const Positions& centres, const std::vector<Ball>& balls,
                                          BallSelection selection);

/// kNN of every row within its own cloud, in any number of dimensions. A row is among its own
/// neighbours. If distances are not finite, as in a diverged run, the indices are still valid.
PointIndices nearest_rows(Engine& engine, const Matrix& rows, std::int64_t clouds,
                          std::int32_t count);

}  // namespace pith::nets
