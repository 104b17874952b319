// The definition of batch normalisation with its activation and pooling.
#include <pith/kernels/tensor/normalise.hpp>

#include <algorithm>
#include <numeric>
#include <vector>

namespace pith::kernels::tensor {
namespace {

std::vector<float> column_of(const Rows& x, int column) {
  std::vector<float> values(x.count);
  for (std::int64_t r = 0; r < x.count; ++r) {
    values[r] = RowGroup(x, r / x.group).at(static_cast<int>(r % x.group), column);
  }
  return values;
}

}  // namespace

void run(const ColumnMoments& problem, Reference /*backend*/) {
  for (int column = 0; column < problem.x.width; ++column) {
    const std::vector<float> x = column_of(problem.x, column);
    const double mean = std::accumulate(x.begin(), x.end(), 0.0) / x.size();
    double squares = 0;
    for (const float value : x) squares += (value - mean) * (value - mean);
    problem.record(column, mean, squares / x.size());
  }
}

void run(const Normalise& problem, Reference /*backend*/) {
  const Rows& x = problem.x;
  for (int column = 0; column < x.width; ++column) {
    const ColumnTransform f(problem.transform, column);
    std::vector<float> y = column_of(x, column);
    for (std::int64_t r = 0; r < x.count; ++r) y[r] = f(y[r], r * x.width).value;
    if (problem.y != nullptr) {
      for (std::int64_t r = 0; r < x.count; ++r) problem.y[r * x.width + column] = y[r];
      continue;
    }
    for (std::int64_t group = 0; group < x.groups(); ++group) {
      const auto first = y.begin() + group * x.group;
      const auto top = std::max_element(first, first + x.group);
      const std::int64_t at = group * x.width + column;
      problem.maximum[at] = *top;
      problem.winner[at] = static_cast<std::int32_t>(top - first);
      problem.mean[at] = static_cast<float>(std::accumulate(first, first + x.group, 0.0) / x.group);
    }
  }
}

void run(const NormaliseGradient& problem, Reference /*backend*/) {
  const Rows& rows = problem.x;
  std::vector<float> gradient_means(2 * rows.width);
  for (int column = 0; column < rows.width; ++column) {
    const ColumnTransform f(problem.transform, column);
    const std::vector<float> x = column_of(rows, column);
    std::vector<float> g(rows.count);
    double sum = 0;
    double weighted = 0;
    for (std::int64_t r = 0; r < rows.count; ++r) {
      g[r] = problem.upstream(r / rows.group, static_cast<int>(r % rows.group), column) *
             f(x[r], r * rows.width).derivative;
      sum += g[r];
      weighted += double{g[r]} * f.standard(x[r]);
    }
    if (problem.batch_means == nullptr) {
      problem.record_sums(column, sum, weighted, gradient_means.data());
    } else {
      sum = double{problem.batch_means[column]} * rows.count;
      weighted = double{problem.batch_means[rows.width + column]} * rows.count;
    }
    if (problem.dx == nullptr) continue;

    for (std::int64_t r = 0; r < rows.count; ++r) {
      const double lost = problem.batch_moments ? (sum + f.standard(x[r]) * weighted) : 0;
      const auto dx = static_cast<float>(f.scale * (g[r] - lost / rows.count));
      problem.dx[r * rows.width + column] = dx;
      if (problem.dresidual != nullptr) problem.dresidual[r * rows.width + column] = g[r];
      if (problem.dcentres != nullptr) {
        float& total = problem.dcentres[r / rows.group * rows.width + column];
        total = r % rows.group == 0 ? dx : total + dx;
      }
    }
  }
}

}  // namespace pith::kernels::tensor
