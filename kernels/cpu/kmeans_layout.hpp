/// The data of k-means on the CPU, the same for every instruction set.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include <pith/kernels/cpu/fps.hpp>
#include <pith/kernels/fixed_point.hpp>
#include <pith/kernels/kmeans.hpp>
#include <pith/kernels/scratch.hpp>

namespace pith::kernels::cpu {

/// The memory for clustering one cloud. Its finite points are sorted along a Hilbert curve and cut
/// into leaves, and the leaves into branches, each with a box.
struct KmeansLayout {
  static constexpr int kLeafPoints = 32;
  static constexpr int kBranchLeaves = 32;

  struct alignas(64) Leaf {
    float x[kLeafPoints];
    float y[kLeafPoints];
    float z[kLeafPoints];
    std::int32_t labels[kLeafPoints];
    std::int32_t summed_labels[kLeafPoints];  ///< Whose sum each point is in, or -1.
    BoundingBox box;
  };

  /// Centres by axis, with room for a vector past the last.
  struct Centres {
    Centres(ScratchCutter& cutter, std::int64_t room)
        : x(cutter.take<float>(room + 16)),
          y(cutter.take<float>(room + 16)),
          z(cutter.take<float>(room + 16)),
          labels(cutter.take<std::int32_t>(room + 16)) {}

    void set(std::int32_t place, Point p) const {
      x[place] = p.x;
      y[place] = p.y;
      z[place] = p.z;
    }

    float* x;
    float* y;
    float* z;
    std::int32_t* labels;
    std::int32_t count = 0;
  };

  KmeansLayout(ScratchCutter& cutter, const Kmeans& problem, int thread_count)
      : threads(thread_count),
        most_centres(problem.most_centres()),
        centres(cutter, most_centres),
        distances(cutter.take<float>(most_centres)),
        sums(cutter.take<FixedSum>(most_centres)),
        order(cutter.take<std::int32_t>(problem.batch.max_size)),
        leaves(cutter.take<Leaf>(ceil_div(problem.batch.max_size, kLeafPoints))),
        candidate_lists(cutter.take<std::byte>(threads * list_bytes())),
        setup(cutter.take<std::byte>(
            std::max(static_cast<std::int64_t>(fps_task_bytes(problem.batch.max_size)),
                     16 * std::int64_t{problem.batch.max_size}))) {}

  [[nodiscard]] std::int64_t list_bytes() const {
    return static_cast<std::int64_t>(measure<Centres>(most_centres));
  }

  [[nodiscard]] Centres candidates_of(int thread) const {
    ScratchCutter cutter(candidate_lists + thread * list_bytes());
    return {cutter, most_centres};
  }

  int threads;
  std::int32_t most_centres;
  Centres centres;
  float* distances;
  FixedSum* sums;
  std::int32_t* order;
  Leaf* leaves;
  std::byte* candidate_lists;
  std::byte* setup;  ///< FPS's scratch, and then the sort's.
};

}  // namespace pith::kernels::cpu
