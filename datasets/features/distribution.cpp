#include <pith/datasets/features/distribution.hpp>

#include <bit>
#include <cmath>
#include <utility>

#include <pith/datasets/features/radix_sort.hpp>

namespace pith::features {
namespace {

/// An integer that orders as the float does.
std::uint32_t ordered_bits(float value) {
  const auto bits = std::bit_cast<std::int32_t>(value);
  return static_cast<std::uint32_t>(bits ^ (bits >> 31 | INT32_MIN));
}

double mean_of(std::span<const float> values) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (std::size_t i = 0; i < values.size(); ++i) sum += values[i];
  return ratio(sum, values.size());
}

double covariance(std::span<const float> a, std::span<const float> b) {
  const double mean_a = mean_of(a);
  const double mean_b = mean_of(b);
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (std::size_t i = 0; i < a.size(); ++i) sum += (a[i] - mean_a) * (b[i] - mean_b);
  return ratio(sum, a.size());
}

}  // namespace

Distribution::Distribution(std::vector<float> values) : sorted_(std::move(values)) {
  if (!std::is_sorted(sorted_.begin(), sorted_.end())) {
    radix_sort(sorted_, [](float value) { return ordered_bits(value); });
  }
  mean_ = mean_of(sorted_);
  deviation_ = std::sqrt(covariance(sorted_, sorted_));
}

double Distribution::percentile(double percent) const {
  if (sorted_.empty()) return 0;
  const double place = percent * (sorted_.size() - 1) / 100;
  const auto below = static_cast<std::size_t>(place);
  const std::size_t above = std::min(below + 1, sorted_.size() - 1);
  return std::lerp(double{sorted_[below]}, double{sorted_[above]}, place - below);
}

double Distribution::gini() const {
  const auto n = static_cast<double>(sorted_.size());
  double sum = 0;
  for (std::size_t i = 0; i < sorted_.size(); ++i) sum += (2.0 * i + 1 - n) * sorted_[i];
  return ratio(sum, n * n * mean_);
}

std::vector<double> Distribution::shares(double low, double high, int bins) const {
  std::vector<double> counts(bins);
  for (const float value : sorted_) ++counts[bin_of(value, low, high, bins)];
  for (double& count : counts) count = ratio(count, sorted_.size());
  return counts;
}

double Distribution::standard_moment(int order) const {
  Mean moment;
  for (const float value : sorted_) {
    const double z = ratio(value - mean_, deviation_);
    moment.add(z * z * z * (order == 4 ? z : 1));
  }
  return moment.value();
}

double correlation(std::span<const float> a, std::span<const float> b) {
  return ratio(covariance(a, b), std::sqrt(covariance(a, a) * covariance(b, b)));
}

}  // namespace pith::features
