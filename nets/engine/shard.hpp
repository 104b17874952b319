/// Data parallelism: the part of a training batch that one rank holds, and sums over all the parts.
#pragma once

#include <algorithm>
#include <cstdint>

#include <pith/nets/engine/matrix.hpp>

namespace pith {
class Ranks;
}

namespace pith::nets {

class Engine;

/// Consecutive trees of a batch. The default is the whole batch, in a single process.
///
/// A rank with an empty shard must still join each sum. So it runs the network on one tree of the
/// batch, and adds zeros in place of all that it computes.
struct Shard {
  Ranks* ranks = nullptr;
  std::int64_t first = 0;
  std::int64_t size = 0;
  std::int64_t total = 0;  ///< The trees of the whole batch.

  /// This rank's part of `total` trees. Sizes differ by one at most, and rank 0's is never empty.
  static Shard of(Ranks& ranks, std::int64_t total);

  [[nodiscard]] bool is_whole() const { return ranks == nullptr; }
  /// How many trees this rank runs the network on.
  [[nodiscard]] std::int64_t trees() const { return std::max<std::int64_t>(size, 1); }
  /// The rows or values of a tensor over the whole batch, if this rank has `own` of them.
  [[nodiscard]] std::int64_t in_whole_batch(std::int64_t own) const {
    return is_whole() ? own : own / trees() * total;
  }
  /// How many of those come before this rank's.
  [[nodiscard]] std::int64_t before(std::int64_t own) const { return own / trees() * first; }
};

/// These do nothing if the engine's shard is whole. Otherwise they are collective operations that
/// pass through host memory, and so wait for the device.

/// Replaces each value with its sum over the ranks.
void sum_over_ranks(Engine& engine, const Matrix& values);

/// Replaces means over each rank's trees with the means over the whole batch.
void mean_over_ranks(Engine& engine, const Matrix& means);
void mean_over_ranks(Engine& engine, const BasicMatrix<double>& means);

/// The whole batch's rows, from each rank's own.
Matrix gather_over_ranks(Engine& engine, const Matrix& rows);

}  // namespace pith::nets
