// Computes the whitening map from the eigenvectors of the within-class correlation matrix.
#include <pith/nets/learners/whitening.hpp>

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include <pith/datasets/features/distribution.hpp>
#include <pith/datasets/features/principal_axes.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {
namespace {

// Added to each standardised column's within-class variance. Without it, a column that is constant
// within each class would outweigh all others.
constexpr double kAddedVariance = 0.01;

}  // namespace

Whitening::Whitening(const Table& table, double strength) {
  if (strength == 0) return;
  width_ = table.columns();
  if (width_ > kMaxColumns) {
    detail::reject(
        fmt::format("whitening takes at most {} features, not {}; set whitening=0, or "
                    "choose fewer with stepwise or only",
                    kMaxColumns, width_));
  }
  std::vector<float> residuals(table.values.size());
  std::vector<double> deviations(width_);
  for (std::size_t j = 0; j < width_; ++j) {
    const std::span<const float> column = table.column(j);
    std::vector<features::Mean> means(table.classes);
    for (std::size_t i = 0; i < table.rows(); ++i) means[table.labels[i]].add(column[i]);
    const auto residual = [&](std::size_t i) { return column[i] - means[table.labels[i]].value(); };
    features::Mean squares;
    for (std::size_t i = 0; i < table.rows(); ++i) squares.add(residual(i) * residual(i));
    deviations[j] = std::sqrt(squares.value() + kAddedVariance);
    for (std::size_t i = 0; i < table.rows(); ++i) {
      residuals[i * width_ + j] = static_cast<float>(residual(i) / deviations[j]);
    }
  }

  // ZCA whitening: the symmetric inverse square root keeps each feature closest to its original.
  const PrincipalAxes within(residuals, width_);
  map_.resize(width_ * width_);
  for (std::size_t a = 0; a < width_; ++a) {
    const double* axis = &within.axes[a * width_];
    const double gain = 1 / std::sqrt(std::lerp(1.0, within.variances[a], strength));
    for (std::size_t j = 0; j < width_; ++j) {
      const double factor = gain * axis[j] / deviations[j];
      for (std::size_t l = 0; l < width_; ++l) map_[j * width_ + l] += factor * axis[l];
    }
  }
}

Table Whitening::applied_to(Table table) const {
  if (map_.empty()) return table;
  std::vector<float> mapped(table.values.size());
  for (std::size_t l = 0; l < width_; ++l) {
    for (std::size_t j = 0; j < width_; ++j) {
      const auto factor = static_cast<float>(map_[j * width_ + l]);
      const std::span<const float> column = table.column(j);
      for (std::size_t i = 0; i < column.size(); ++i)
        mapped[l * column.size() + i] += factor * column[i];
    }
  }
  table.values = std::move(mapped);
  return table;
}

std::vector<double> Whitening::folded_into(std::vector<double> coefficients, int classes) const {
  const std::vector<double> mapped = coefficients;
  for (std::size_t j = 0; j < width_; ++j) {
    for (int k = 0; k < classes; ++k) {
      double sum = 0;
      for (std::size_t l = 0; l < width_; ++l)
        sum += map_[j * width_ + l] * mapped[(l + 1) * classes + k];
      coefficients[(j + 1) * classes + k] = sum;
    }
  }
  return coefficients;
}

}  // namespace pith::nets
