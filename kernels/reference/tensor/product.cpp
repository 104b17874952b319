#include <pith/kernels/tensor/product.hpp>

#include <pith/kernels/tensor/rounding.hpp>

namespace pith::kernels::tensor {

void run(const Product& problem, Reference /*backend*/) {
  for (std::int64_t row = 0; row < problem.rows; ++row) {
    for (std::int64_t column = 0; column < problem.columns; ++column) {
      float& c = problem.c[row * problem.columns + column];
      double sum = problem.accumulate ? c : 0;
      for (std::int64_t step = 0; step < problem.depth; ++step) {
        sum += double{rounded(*problem.a_at(row, step), problem.precision)} *
               rounded(*problem.b_at(step, column), problem.precision);
      }
      c = static_cast<float>(sum);
    }
  }
}

}  // namespace pith::kernels::tensor
