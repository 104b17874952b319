/// Summary statistics for features: moments, percentiles, histograms and correlation.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

namespace pith::features {

/// a / b, or 0 where b is 0: how every feature divides, so that a flat tree has finite ones.
inline double ratio(double a, double b) { return b != 0 ? a / b : 0; }

/// Which of `bins` equal parts of [low, high] holds `value`. The ends take what lies beyond them.
inline int bin_of(double value, double low, double high, int bins) {
  return static_cast<int>(std::clamp(ratio(bins * (value - low), high - low), 0.0, bins - 1.0));
}

/// A running mean; 0 until a value is added.
struct Mean {
  double sum = 0;
  double count = 0;

  /// `total` is the sum of `values` values.
  void add(double total, double values = 1) {
    sum += total;
    count += values;
  }
  [[nodiscard]] double value() const { return ratio(sum, count); }
};

/// Statistics of finite values, with divisor n. All are 0 if there are no values.
class Distribution {
 public:
  explicit Distribution(std::vector<float> values);

  [[nodiscard]] double mean() const { return mean_; }
  [[nodiscard]] double deviation() const { return deviation_; }
  [[nodiscard]] double skewness() const { return standard_moment(3); }
  /// Excess kurtosis.
  [[nodiscard]] double kurtosis() const { return deviation_ > 0 ? standard_moment(4) - 3 : 0; }
  /// From 0 to 100, interpolated linearly.
  [[nodiscard]] double percentile(double percent) const;
  [[nodiscard]] double gini() const;

  /// The share of the values in each bin_of().
  [[nodiscard]] std::vector<double> shares(double low, double high, int bins) const;

 private:
  [[nodiscard]] double standard_moment(int order) const;

  std::vector<float> sorted_;
  double mean_ = 0;
  double deviation_ = 0;
};

/// Pearson's r.
double correlation(std::span<const float> a, std::span<const float> b);

}  // namespace pith::features
