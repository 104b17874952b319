// Runs each elementwise problem of kernels/tensor/elementwise.hpp with a thread for each element.

#include <pith/kernels/tensor/elementwise.hpp>

#include <pith/kernels/cuda/launch.cuh>
#include <pith/kernels/tensor/elementwise_list.hpp>

namespace pith::kernels::tensor {
namespace {

constexpr int kThreads = 256;

template <typename Problem>
__global__ void __launch_bounds__(kThreads) each_element(const Problem problem) {
  const Extent extent = problem.extent;
  const std::int64_t i = cuda::grid_thread();
  if (i >= extent.rows * extent.columns) return;
  // Nearly all are one long row, and need not pay for a 64-bit division.
  const std::int64_t row = extent.rows == 1 ? 0 : i / extent.columns;
  problem(row, i - row * extent.columns);
}

}  // namespace

template <typename Problem>
void run_each(const Problem& problem, const Cuda& backend) {
  cuda::launch(backend, cuda::grid_for(problem.extent.rows * problem.extent.columns, kThreads),
               each_element<Problem>, problem);
}

#define PITH_INSTANTIATE(Problem) template void run_each(const Problem&, const Cuda&)
PITH_FOR_EACH_ELEMENTWISE_KERNEL(PITH_INSTANTIATE);

}  // namespace pith::kernels::tensor
