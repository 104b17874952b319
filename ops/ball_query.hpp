/// Ball query: the points within a radius of each query, for several radii in one sweep.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include <pith/ops/clouds.hpp>
#include <pith/ops/context.hpp>
#include <pith/ops/knn.hpp>

namespace pith {

struct Ball {
  float radius = 0.2F;  ///< Finite and above 0.
  std::int32_t k = 32;  ///< The most points to keep, from 1 to kMaxNeighbours.
};

/// Which points a ball keeps, and their order.
enum class BallSelection {
  first,    ///< The lowest indices, rising, as in PointNet++.
  nearest,  ///< By distance and then by index, as in MMTSCNet.
};

/// What fills a row once the points in the ball have run out.
enum class BallPadding {
  none,       ///< -1.
  first_hit,  ///< The row's first index; -1 if the ball is empty.
};

struct BallQueryOptions {
  std::vector<Ball> balls = {Ball{}};  ///< From 1 to 8, in any order.
  BallSelection selection = BallSelection::first;
  BallPadding padding = BallPadding::none;

  /// [balls, queries.total()], an optional output: how many points each row kept, at most its k.
  std::span<std::int32_t> counts = {};
};

/// Finds the points around each query, in the cloud of the same number, for several balls at once.
/// A point is inside if its squared distance is below radius * radius, in float32. A query that is
/// not finite finds nothing. Pass `clouds` as `queries` for the balls around every point.
///
/// @param queries  As many clouds as `clouds`, of any sizes.
/// @param indices  One array [queries.total(), k] for each ball, end to end; local to each cloud.
void ball_query(Context& context, const Clouds& clouds, const Clouds& queries,
                const BallQueryOptions& options, std::span<std::int32_t> indices,
                Scratch scratch = {});

std::size_t ball_query_scratch_bytes(const Context& context, const Clouds& clouds,
                                     const Clouds& queries, const BallQueryOptions& options);

}  // namespace pith
