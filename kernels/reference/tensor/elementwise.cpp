#include <pith/kernels/tensor/elementwise.hpp>

#include <pith/kernels/tensor/elementwise_list.hpp>

namespace pith::kernels::tensor {

template <typename Problem>
void run_each(const Problem& problem, Reference /*backend*/) {
  for (std::int64_t row = 0; row < problem.extent.rows; ++row) {
    for (std::int64_t column = 0; column < problem.extent.columns; ++column) problem(row, column);
  }
}

#define PITH_INSTANTIATE(Problem) template void run_each(const Problem&, Reference)
PITH_FOR_EACH_ELEMENTWISE_KERNEL(PITH_INSTANTIATE);

}  // namespace pith::kernels::tensor
