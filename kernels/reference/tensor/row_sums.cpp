// The definition of sums of rows.
#include <pith/kernels/tensor/row_sums.hpp>

namespace pith::kernels::tensor {

void run(const Standardise& problem, Reference /*backend*/) {
  const int width = problem.width;
  for (std::int64_t row = 0; row < problem.rows; ++row) {
    const float* x = problem.x + row * width;
    double mean = 0;
    for (int c = 0; c < width; ++c) mean += double{x[c]} / width;
    double variance = 0;
    for (int c = 0; c < width; ++c) variance += (x[c] - mean) * (x[c] - mean) / width;
    const double inverse = 1 / std::sqrt(variance + problem.epsilon);
    problem.inverse_deviation[row] = static_cast<float>(inverse);
    for (int c = 0; c < width; ++c) problem.y[row * width + c] = (x[c] - mean) * inverse;
  }
}

void run(const StandardiseGradient& problem, Reference /*backend*/) {
  const int width = problem.width;
  for (std::int64_t row = 0; row < problem.rows; ++row) {
    const float* y = problem.y + row * width;
    const float* dy = problem.dy + row * width;
    double mean = 0;
    double along = 0;
    for (int c = 0; c < width; ++c) {
      mean += double{dy[c]} / width;
      along += double{dy[c]} * y[c] / width;
    }
    for (int c = 0; c < width; ++c) {
      problem.dx[row * width + c] = problem.inverse_deviation[row] * (dy[c] - mean - y[c] * along);
    }
  }
}

void run(const ClipFactor& problem, Reference /*backend*/) {
  double squares = 0;
  for (std::int64_t i = 0; i < problem.size; ++i) {
    squares += double{problem.values[i]} * problem.values[i];
  }
  problem.record(squares);
}

}  // namespace pith::kernels::tensor
