/// Gaussian process regression, the surrogate model of Bayesian optimisation.
#pragma once

#include <vector>

namespace pith::nets {

/// A normal distribution over the function's value at one point.
struct Posterior {
  double mean = 0;
  double deviation = 0;

  /// The mean of max(value - best, 0).
  [[nodiscard]] double expected_improvement(double best) const;
};

/// Uses a Matern 5/2 kernel, and standardises the values first.
class GaussianProcess {
 public:
  using Point = std::vector<double>;

  struct Kernel {
    std::vector<double> lengths;  ///< A length scale for each coordinate.
    double variance = 1;
    double noise = 1e-2;  ///< The variance of the observation noise; above 0.
  };

  /// Needs at least one point, and a value for each.
  GaussianProcess(std::vector<Point> points, const std::vector<double>& values, Kernel kernel);

  /// Also chooses the kernel's parameters (MAP estimate), under a prior for points in the unit
  /// cube.
  static GaussianProcess fitted(const std::vector<Point>& points,
                                const std::vector<double>& values);

  /// The posterior of the function itself, without observation noise.
  [[nodiscard]] Posterior at(const Point& point) const;

  /// The log marginal likelihood of the standardised values.
  [[nodiscard]] double log_likelihood() const;
  [[nodiscard]] const Kernel& kernel() const { return kernel_; }

 private:
  [[nodiscard]] double covariance(const Point& a, const Point& b) const;
  /// Solves L x = `values` in place, for the first values.size() rows of L.
  void whiten(std::vector<double>& values) const;

  std::vector<Point> points_;
  Kernel kernel_;
  double centre_ = 0;
  double spread_ = 1;
  std::vector<std::vector<double>> factor_;  ///< The rows of Cholesky's L, up to the diagonal.
  std::vector<double> whitened_;             ///< L^-1 times the standardised values.
};

}  // namespace pith::nets
