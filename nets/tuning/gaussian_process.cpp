// Exact Gaussian process inference by a Cholesky factorisation of the covariance matrix.
#include <pith/nets/tuning/gaussian_process.hpp>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

namespace pith::nets {
namespace {

using std::numbers::pi;

/// Keeps the covariance matrix well away from singular.
constexpr double kLeastNoise = 1e-6;

double dot(const std::vector<double>& a, const std::vector<double>& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

/// The log density, up to a constant, of a log-normal prior whose median is `typical`.
double log_prior(double value, double typical, double width) {
  return -std::pow(std::log(value / typical) / width, 2) / 2;
}

}  // namespace

double Posterior::expected_improvement(double best) const {
  const double gain = mean - best;
  if (!(deviation > 0)) return std::max(gain, 0.0);
  const double z = gain / deviation;
  return gain * std::erfc(-z / std::numbers::sqrt2) / 2 +
         deviation * std::exp(-z * z / 2) / std::sqrt(2 * pi);
}

GaussianProcess::GaussianProcess(std::vector<Point> points, const std::vector<double>& values,
                                 Kernel kernel)
    : points_(std::move(points)),
      kernel_(std::move(kernel)),
      centre_(std::reduce(values.begin(), values.end()) / values.size()),
      whitened_(values) {
  for (double& value : whitened_) value -= centre_;
  const double deviation = std::sqrt(dot(whitened_, whitened_) / values.size());
  if (deviation > 1e-12 * std::abs(centre_)) spread_ = deviation;
  for (double& value : whitened_) value /= spread_;

  for (std::size_t i = 0; i < points_.size(); ++i) {
    std::vector<double> row(i);
    for (std::size_t j = 0; j < i; ++j) row[j] = covariance(points_[i], points_[j]);
    whiten(row);
    row.push_back(std::sqrt(std::max(kernel_.variance - dot(row, row), 0.0) + kernel_.noise));
    factor_.push_back(std::move(row));
  }
  whiten(whitened_);
}

GaussianProcess GaussianProcess::fitted(const std::vector<Point>& points,
                                        const std::vector<double>& values) {
  // Distances in the unit cube grow with the square root of its dimension, so length scales do too.
  const std::size_t dimensions = points.front().size();
  const double length = 0.4 * std::sqrt(dimensions);
  const Kernel typical{std::vector<double>(dimensions, length)};
  const auto posterior = [&](const Kernel& kernel) {
    double sum = log_prior(kernel.variance, typical.variance, 1.5) +
                 log_prior(kernel.noise, typical.noise, 3);
    for (const double own : kernel.lengths) sum += log_prior(own, length, 1);
    return sum + GaussianProcess(points, values, kernel).log_likelihood();
  };

  // A compass search: each parameter in turn goes up or down by a factor for as long as that helps.
  Kernel kernel = typical;
  std::vector<double*> parameters{&kernel.variance, &kernel.noise};
  for (double& own : kernel.lengths) parameters.push_back(&own);
  double best = posterior(kernel);
  const auto improves = [&](double& parameter, double factor) {
    const double before = std::exchange(parameter, parameter * factor);
    const double now = kernel.noise < kLeastNoise ? best : posterior(kernel);
    if (now > best) {
      best = now;
      return true;
    }
    parameter = before;
    return false;
  };
  for (const double factor : {2.0, 2.0, 1.4, 1.2}) {
    for (double* parameter : parameters) {
      while (improves(*parameter, factor)) continue;
      while (improves(*parameter, 1 / factor)) continue;
    }
  }
  return {points, values, kernel};
}

Posterior GaussianProcess::at(const Point& point) const {
  std::vector<double> covariances;
  covariances.reserve(points_.size());
  for (const Point& known : points_) covariances.push_back(covariance(point, known));
  whiten(covariances);
  return {centre_ + spread_ * dot(covariances, whitened_),
          spread_ * std::sqrt(std::max(kernel_.variance - dot(covariances, covariances), 0.0))};
}

double GaussianProcess::log_likelihood() const {
  double sum = -(dot(whitened_, whitened_) + points_.size() * std::log(2 * pi)) / 2;
  for (const std::vector<double>& row : factor_) sum -= std::log(row.back());
  return sum;
}

double GaussianProcess::covariance(const Point& a, const Point& b) const {
  double squared = 0;
  for (std::size_t i = 0; i < a.size(); ++i) {
    const double step = (a[i] - b[i]) / kernel_.lengths[i];
    squared += step * step;
  }
  const double r = std::sqrt(5 * squared);
  return kernel_.variance * (1 + r + r * r / 3) * std::exp(-r);
}

void GaussianProcess::whiten(std::vector<double>& values) const {
  for (std::size_t i = 0; i < values.size(); ++i) {
    const std::vector<double>& row = factor_[i];
    values[i] -= std::inner_product(row.begin(), row.end() - 1, values.begin(), 0.0);
    values[i] /= row.back();
  }
}

}  // namespace pith::nets
