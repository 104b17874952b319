// The definition of eigen-descriptors: a search of every point, and a solve in double.
#include <pith/kernels/eigen_descriptors.hpp>

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include <Eigen/Eigenvalues>

#include <pith/kernels/reference/neighbours.hpp>

namespace pith::kernels {
namespace {

using reference::Neighbour;

class Description {
 public:
  double& operator[](Column column) { return values_[static_cast<int>(column)]; }
  double operator[](Column column) const { return values_[static_cast<int>(column)]; }

 private:
  std::array<double, static_cast<int>(Column::radius) + 1> values_ = {};
};

double entropy(double a, double b, double c) {
  const auto term = [](double p) { return p > 0 ? -p * std::log(p) : 0; };
  return term(a) + term(b) + term(c);
}

void describe_shape(const Eigen::Matrix3d& covariance, Description& out) {
  const Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d> solver(covariance);
  const double l1 = out[Column::eigenvalue1] = std::max(solver.eigenvalues()[2], 0.0);
  const double l2 = out[Column::eigenvalue2] = std::max(solver.eigenvalues()[1], 0.0);
  const double l3 = out[Column::eigenvalue3] = std::max(solver.eigenvalues()[0], 0.0);
  const double sum = out[Column::sum] = l1 + l2 + l3;
  out[Column::share1] = l1 / sum;
  out[Column::share3] = l3 / sum;
  out[Column::linearity] = (l1 - l2) / l1;
  out[Column::planarity] = (l2 - l3) / l1;
  out[Column::sphericity] = l3 / l1;
  out[Column::omnivariance] = std::cbrt(l1 * l2 * l3) / sum;
  out[Column::anisotropy] = (l1 - l3) / l1;
  out[Column::eigenentropy] = entropy(l1 / sum, l2 / sum, l3 / sum);
  const double up = solver.eigenvectors()(2, 0) < 0 ? -1 : 1;
  out[Column::normal_x] = up * solver.eigenvectors()(0, 0);
  out[Column::normal_y] = up * solver.eigenvectors()(1, 0);
  out[Column::normal_z] = up * solver.eigenvectors()(2, 0);
  out[Column::verticality] = 1 - out[Column::normal_z];
}

Description describe(const EigenDescriptors& problem, std::int32_t cloud,
                     const std::vector<Neighbour>& neighbours, float radius) {
  const auto position = [&](Neighbour neighbour) {
    const Point p = load_point(problem.batch.xyz(cloud), neighbour.index);
    return Eigen::Vector3d(p.x, p.y, p.z);
  };
  Description out;
  out[Column::radius] = radius;
  const double n = out[Column::count] = static_cast<double>(neighbours.size());

  Eigen::Vector3d total = Eigen::Vector3d::Zero();
  for (const Neighbour neighbour : neighbours) {
    total += position(neighbour);
    if (problem.intensities == nullptr) continue;
    out[Column::intensity] += problem.intensities[problem.batch.begin(cloud) + neighbour.index] / n;
  }
  Eigen::Matrix3d covariance = Eigen::Matrix3d::Zero();
  for (const Neighbour neighbour : neighbours) {
    const Eigen::Vector3d offset = position(neighbour) - total / n;
    covariance += offset * offset.transpose() / n;
  }
  if (n >= 3 && covariance.trace() >= kLeastVariance) describe_shape(covariance, out);
  return out;
}

Description least_entropy(const EigenDescriptors& problem, const std::vector<Description>& scales) {
  Description best = scales.back();
  double least = INFINITY;
  for (const Description& scale : scales) {
    if (scale[Column::count] < problem.min_neighbours || scale[Column::sum] == 0) continue;
    const double value =
        problem.least == Entropy::of_shares
            ? scale[Column::eigenentropy]
            : entropy(scale[Column::share1], scale[Column::linearity], scale[Column::sphericity]);
    if (value > least - kEntropyMargin) continue;
    best = scale;
    least = value;
  }
  return best;
}

// One description for each of the point's rows.
std::vector<Description> describe_point(const EigenDescriptors& problem, std::int32_t cloud,
                                        Point query) {
  if (!is_finite(query)) return std::vector<Description>(problem.rows_per_point());
  const auto within = [&](float radius) {
    return reference::neighbours_of(query, problem.batch, cloud, radius * radius);
  };
  if (problem.k > 0) {
    std::vector<Neighbour> nearest = within(kMaxRadius);
    reference::keep_nearest(nearest, problem.k);
    return {describe(problem, cloud, nearest, std::sqrt(nearest.back().distance))};
  }
  std::vector<Description> rows(problem.scale_count);
  for (int s = 0; s < problem.scale_count; ++s) {
    const auto [radius, slot] = problem.scales[s];
    rows[problem.least == Entropy::none ? slot : s] =
        describe(problem, cloud, within(radius), radius);
  }
  if (problem.least == Entropy::none) return rows;
  return {least_entropy(problem, rows)};
}

}  // namespace

void run(const EigenDescriptors& problem, Reference /*backend*/) {
  const Batch& batch = problem.batch;
  float* out = problem.values;
  for (std::int32_t b = 0; b < batch.clouds; ++b) {
    for (std::int32_t i = 0; i < batch.size(b); ++i) {
      for (const Description& row : describe_point(problem, b, load_point(batch.xyz(b), i))) {
        for (const Column column : std::span(problem.columns).first(problem.column_count)) {
          *out++ = static_cast<float>(row[column]);
        }
      }
    }
  }
}

}  // namespace pith::kernels
