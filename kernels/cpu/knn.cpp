// kNN in xyz on the CPU: builds the spatial index, and shares the queries among threads.
#include <pith/kernels/knn.hpp>

#include <cmath>

#include <pith/kernels/cpu/spatial_index.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/knn.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/nearest-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {

void knn_tile(const Knn& problem, const SearchIndex& index, Tile tile) {
  NearestSearch nearest(index.clouds[tile.cloud], index.is_self, problem.rows.k, INFINITY);
  const std::int64_t first_row = problem.search.queries.begin(tile.cloud);
  for_each_leaf(index.queries, tile, [&](const IndexLeaf& leaf, int size) HWY_ATTR {
    const auto& [k, indices, distances] = problem.rows;
    prefetch_rows(leaf, size, indices + first_row * k, k);
    if (distances != nullptr) prefetch_rows(leaf, size, distances + first_row * k, k);
    const TopK& found = nearest.find(leaf);
    for (int query = 0; query < size; ++query) {
      found.write_row(query, problem.rows, first_row + leaf.index[query]);
    }
  });
}

}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels {
namespace cpu {
HWY_EXPORT(knn_tile);
}

std::size_t scratch_bytes(const Knn& problem, const Cpu& /*backend*/) {
  return measure<cpu::SearchIndex>(problem.search);
}

void run(const Knn& problem, const Cpu& backend) {
  using namespace cpu;
  ScratchCutter cutter(backend.scratch);
  const SearchIndex index(cutter, problem.search);
  index.build(backend.threads);
  for_each_tile(problem.search.queries, backend.threads, [&](Tile tile) {
    PITH_DISPATCH(knn_tile)(problem, index, tile);
  });
}

}  // namespace pith::kernels
#endif
