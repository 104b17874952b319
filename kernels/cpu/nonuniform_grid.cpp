// Non-uniform grid sampling on the CPU: k-d splits of the cloud, with one pick from each box.
#include <pith/kernels/nonuniform_grid.hpp>

#include <algorithm>
#include <utility>

#include <pith/kernels/cpu/bounding_box.hpp>
#include <pith/kernels/grid_plan.hpp>

namespace pith::kernels {
namespace {

/// A coordinate's key above a point's index: distinct, and in the order that a cut follows.
using Key = std::uint64_t;

std::int32_t index_of(Key key) { return static_cast<std::int32_t>(key); }

/// Puts keys[rank] in its sorted place, with the smaller keys before it. Around a median every
/// comparison is unpredictable, so this partitions without branching on them.
void select(Key* keys, std::int64_t size, std::int64_t rank) {
  for (int rounds = 0; size > 2; ++rounds) {
    if (rounds == 64) return std::nth_element(keys, keys + rank, keys + size);
    Key* last = keys + size - 1;
    if (size >= 512) {
      // The same quantile of an even sample lands close to the rank.
      const std::int64_t samples =
          8 + static_cast<std::int64_t>(std::sqrt(static_cast<float>(size)));
      for (std::int64_t i = 1; i < samples; ++i) std::swap(keys[i], keys[i * (size / samples)]);
      // One sample towards the middle, so that the rank is likely left in the smaller side.
      const std::int64_t quantile = rank * samples / size + (2 * rank < size ? 1 : -1);
      select(keys, samples, quantile);
      std::swap(keys[quantile], *last);
    } else {
      const Key a = keys[0];
      const Key b = keys[size / 2];
      const Key c = *last;
      keys[0] = std::min(a, std::min(b, c));
      keys[size / 2] = std::max(a, std::max(b, c));
      *last = a ^ b ^ c ^ keys[0] ^ keys[size / 2];
    }
    const Key pivot = *last;
    std::int64_t below = 0;
    for (Key* at = keys; at < last; ++at) {
      const Key key = *at;
      *at = keys[below];
      keys[below] = key;
      below += static_cast<std::int64_t>(key < pivot);
    }
    std::swap(keys[below], *last);
    if (below == rank) return;
    const std::int64_t skipped = below < rank ? below + 1 : 0;
    size = below < rank ? size - skipped : below;
    keys += skipped;
    rank -= skipped;
  }
  if (size == 2 && keys[1] < keys[0]) std::swap(keys[0], keys[1]);
}

struct Cutter {
  const float* xyz;
  Key* order;
  std::int32_t* picks;
  Random random;
  GridPlan plan;

  /// The box's keys are for `keyed_axis` on entry.
  void visit(GridBox box, int keyed_axis) const {
    Key* keys = order + box.begin;
    while (box.quota > 1) {
      const int axis = longest_axis(box.bounds);
      const auto coordinate = [&](Key key) { return xyz[3 * std::int64_t{index_of(key)} + axis]; };
      if (axis != std::exchange(keyed_axis, axis)) {
        for (std::int32_t i = 0; i < box.size; ++i)
          keys[i] = Key{coordinate_key(coordinate(keys[i]))} << 32 | index_of(keys[i]);
      }
      const std::int32_t rank = plan.lower_size(box);
      select(keys, box.size, rank);
      const GridBox upper = plan.cut(box, axis, coordinate(keys[rank]));
      if (upper.size < 2048) {
        visit(upper, axis);
      } else {
#pragma omp task firstprivate(upper, axis)
        visit(upper, axis);
      }
    }
    std::uint64_t lowest = UINT64_MAX;
    for (std::int32_t i = 0; i < box.size; ++i)
      lowest = std::min(lowest, random_key(random, index_of(keys[i])));
    picks[box.row] = index_of(lowest);
  }
};

void sample(const NonuniformGrid& problem, std::int32_t cloud, Key* order) {
  const float* xyz = problem.batch.xyz(cloud);
  std::int32_t size = 0;
  for (std::int32_t i = 0, all = problem.batch.size(cloud); i < all; ++i) {
    if (is_finite(load_point(xyz, i))) order[size++] = i;
  }
  const Cutter cutter{
      xyz, order, problem.indices_of(cloud), problem.random(cloud), {problem, size}};
  if (cutter.plan.keeps_all()) {
    std::transform(order, order + size, cutter.picks, index_of);
  } else if (size > 0) {
#pragma omp taskgroup
    cutter.visit(
        {0, size, 0, cutter.plan.picks(), cpu::bounding_box(xyz, problem.batch.size(cloud))}, -1);
  }
  problem.pad(cloud, cutter.plan.picks());
}

}  // namespace

std::size_t scratch_bytes(const NonuniformGrid& problem, const Cpu& /*backend*/) {
  return problem.batch.total * sizeof(Key);
}

// Threads that find no cloud left take the large boxes of those still being cut.
void run(const NonuniformGrid& problem, const Cpu& backend) {
#pragma omp parallel for schedule(dynamic) num_threads(backend.threads)
  for (std::int32_t b = 0; b < problem.batch.clouds; ++b) {
    sample(problem, b, reinterpret_cast<Key*>(backend.scratch) + problem.batch.begin(b));
  }
}

}  // namespace pith::kernels
