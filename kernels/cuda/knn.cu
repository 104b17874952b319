// k nearest neighbours in xyz: the search of search.cuh, ordered by distance.

#include <pith/kernels/knn.hpp>

#include <pith/kernels/cuda/search.cuh>

namespace pith::kernels {
namespace cuda {
namespace {

struct FindNearest {
  NeighbourRows rows;

  template <typename Cloud>
  __device__ void operator()(const Cloud& cloud, Point query, std::int64_t row) const {
    select_top_k(
        cloud, query, ByDistance::anywhere(), rows.k,
        [&](int slot, SortKey key, bool found) { write_neighbour(rows, row, slot, key, found); });
  }
};

}  // namespace
}  // namespace cuda

std::size_t scratch_bytes(const Knn& problem, const Cuda& /*backend*/) {
  return cuda::search_scratch_bytes(problem.search);
}

void run(const Knn& problem, const Cuda& backend) {
  cuda::launch_search(problem.search, cuda::FindNearest{problem.rows}, backend);
}

}  // namespace pith::kernels
