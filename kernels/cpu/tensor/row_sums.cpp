// Sums over runs of rows, and over all rows, on the CPU.
#include <pith/kernels/tensor/row_sums.hpp>

#include <algorithm>
#include <array>
#include <numeric>

namespace pith::kernels::tensor {
namespace {

constexpr std::int64_t kWorthThreads = 16384;

template <typename Term>
float sum_of(std::int64_t size, Term term) {
  float sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(16)
  for (std::int64_t i = 0; i < size; ++i) sum += term(i);
  return sum;
}

}  // namespace

void run(const Standardise& problem, const Cpu& backend) {
  const int width = problem.width;
#pragma omp parallel for num_threads(backend.threads) if (problem.rows * width > kWorthThreads)
  for (std::int64_t row = 0; row < problem.rows; ++row) {
    const float* x = problem.x + row * width;
    const float mean = sum_of(width, [=](auto c) { return x[c]; }) / width;
    const float squares = sum_of(width, [=](auto c) { return (x[c] - mean) * (x[c] - mean); });
    const float inverse = 1 / std::sqrt(squares / width + problem.epsilon);
    problem.inverse_deviation[row] = inverse;
    std::transform(x, x + width, problem.y + row * width,
                   [=](float value) { return (value - mean) * inverse; });
  }
}

void run(const StandardiseGradient& problem, const Cpu& backend) {
  const int width = problem.width;
#pragma omp parallel for num_threads(backend.threads) if (problem.rows * width > kWorthThreads)
  for (std::int64_t row = 0; row < problem.rows; ++row) {
    const float* y = problem.y + row * width;
    const float* dy = problem.dy + row * width;
    const float mean = sum_of(width, [=](auto c) { return dy[c]; }) / width;
    const float along = sum_of(width, [=](auto c) { return dy[c] * y[c]; }) / width;
    const float inverse = problem.inverse_deviation[row];
    std::transform(dy, dy + width, y, problem.dx + row * width,
                   [=](float g, float value) { return inverse * (g - mean - value * along); });
  }
}

void run(const ClipFactor& problem, const Cpu& backend) {
  constexpr int kParts = 64;
  constexpr std::int64_t kRun = 1024;  // Short enough to sum in float32.
  std::array<double, kParts> parts{};
  const std::int64_t share = round_up(ceil_div<std::int64_t>(problem.size, kParts), kRun);
#pragma omp parallel for num_threads(backend.threads) if (problem.size > kWorthThreads)
  for (int part = 0; part < kParts; ++part) {
    const std::int64_t end = std::min(problem.size, (part + 1) * share);
    for (std::int64_t first = part * share; first < end; first += kRun) {
      const float* x = problem.values + first;
      parts[part] += sum_of(std::min(kRun, end - first), [=](auto i) { return x[i] * x[i]; });
    }
  }
  problem.record(std::accumulate(parts.begin(), parts.end(), 0.0));
}

}  // namespace pith::kernels::tensor
