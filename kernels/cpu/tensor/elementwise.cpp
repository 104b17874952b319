// These are bound by memory, so the compiler's baseline vectors are enough.
#include <pith/kernels/tensor/elementwise.hpp>

#include <algorithm>

#include <pith/kernels/tensor/elementwise_list.hpp>

namespace pith::kernels::tensor {

template <typename Problem>
void run_each(const Problem& problem, const Cpu& backend) {
  constexpr std::int64_t kRun = 4096;
  const Extent extent = problem.extent;
  const std::int64_t runs = ceil_div(extent.columns, kRun);
  // A copy that nothing points to lets the compiler keep its fields in registers.
  const Problem kernel = problem;
#pragma omp parallel for collapse(2) firstprivate(kernel) \
    num_threads(backend.threads) if (extent.rows * extent.columns > 4 * kRun)
  for (std::int64_t row = 0; row < extent.rows; ++row) {
    for (std::int64_t run = 0; run < runs; ++run) {
      const std::int64_t end = std::min(extent.columns, (run + 1) * kRun);
#pragma omp simd
      for (std::int64_t column = run * kRun; column < end; ++column) kernel(row, column);
    }
  }
}

#define PITH_INSTANTIATE(Problem) template void run_each(const Problem&, const Cpu&)
PITH_FOR_EACH_ELEMENTWISE_KERNEL(PITH_INSTANTIATE);

}  // namespace pith::kernels::tensor
