/// One fused kernel for all that lies between two matrix products: gathering edges, batch norm, a
/// bias, a residual, the activation, and pooling over neighbours. Each part is optional.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

#include <pith/kernels/tensor/activation.hpp>
#include <pith/kernels/tensor/problem.hpp>

namespace pith::kernels::tensor {

inline constexpr int kMaxGroup = 256;

/// A [count, width] matrix, in groups of consecutive rows. It is either stored, or gathered on the
/// fly from edges: row r is then values[neighbours[r]] + centres[group of r].
struct Rows {
  const float* values = nullptr;  ///< [count, width]; for edges [clouds * cloud_points, width].
  std::int64_t count = 0;
  std::int32_t width = 0;
  std::int32_t group = 16;  ///< A patch's neighbours. Without edges or pooling, any number.

  const std::int32_t* neighbours = nullptr;  ///< [count], local to each cloud, none of them -1.
  const float* centres = nullptr;            ///< [groups, width], or null.
  std::int32_t cloud_groups = 0;
  std::int32_t cloud_points = 0;

  [[nodiscard]] PITH_HOST_DEVICE std::int64_t groups() const {
    return ceil_div<std::int64_t>(count, group);
  }
};

/// Pointers to one group's rows, so that the index arithmetic is done once.
struct RowGroup {
  PITH_HOST_DEVICE RowGroup(const Rows& x, std::int64_t index)
      : first(index * x.group),
        size(static_cast<int>(x.count - first < x.group ? x.count - first : x.group)),
        width(x.width) {
    if (x.neighbours == nullptr) {
      base = x.values + first * width;
    } else {
      base = x.values + index / x.cloud_groups * x.cloud_points * width;
      neighbours = x.neighbours + first;
      if (x.centres != nullptr) centre = x.centres + index * width;
    }
  }

  /// Row j without the centre.
  [[nodiscard]] PITH_HOST_DEVICE const float* row(int j) const {
    return base + (neighbours != nullptr ? neighbours[j] : j) * width;
  }
  [[nodiscard]] PITH_HOST_DEVICE float at(int j, int column) const {
    return row(j)[column] + (centre != nullptr ? centre[column] : 0.0F);
  }
  /// Where row j starts in any stored matrix of the same shape.
  [[nodiscard]] PITH_HOST_DEVICE std::int64_t offset(int j) const { return (first + j) * width; }

  std::int64_t first;
  int size;
  std::int64_t width;
  const float* base = nullptr;
  const std::int32_t* neighbours = nullptr;
  const float* centre = nullptr;
};

/// Batch norm's statistics: each column's mean and 1 / sqrt(variance + epsilon). Also updates the
/// running mean and variance.
struct ColumnMoments {
  Rows x;
  /// [width], or null: the previous layer's bias. Batch norm cancels a bias, so it is never added
  /// to x, and only the running mean includes it.
  const float* bias = nullptr;
  float epsilon = 1e-5F;
  float momentum = 0.1F;
  float* running_mean = nullptr;
  float* running_variance = nullptr;
  float* mean = nullptr;
  float* inverse_deviation = nullptr;
  const float* min_momentum = nullptr;  ///< One value, or null: a lower limit on `momentum`.
  /// [2, width], or null. If x is one rank's part of a batch, the only output is here: the means of
  /// x and of its square.
  double* own_means = nullptr;

  PITH_HOST_DEVICE void record(int column, double average, double variance) const {
    if (own_means != nullptr) {
      own_means[column] = average;
      own_means[x.width + column] = variance + average * average;
      return;
    }
    const float gain = min_momentum != nullptr ? fmaxf(momentum, *min_momentum) : momentum;
    mean[column] = static_cast<float>(average);
    inverse_deviation[column] = 1 / sqrtf(static_cast<float>(variance) + epsilon);
    const double unbiased = x.count > 1 ? variance * x.count / (x.count - 1) : variance;
    const float biased_mean = mean[column] + (bias != nullptr ? bias[column] : 0.0F);
    running_mean[column] += gain * (biased_mean - running_mean[column]);
    running_variance[column] += gain * (static_cast<float>(unbiased) - running_variance[column]);
  }

  /// The sums are of x minus its first row (shifted data), which avoids cancellation if the mean is
  /// large.
  PITH_HOST_DEVICE void record_sums(int column, double sum, double squares) const {
    const double offset = sum / x.count;
    const double variance = squares / x.count - offset * offset;
    record(column, RowGroup(x, 0).at(0, column) + offset, variance < 0 ? 0 : variance);
  }
};

/// y = activation((x - mean) * inverse_deviation * gain + shift + residual). The four vectors are
/// [width], and whatever is null is left out.
struct Transform {
  const float* mean = nullptr;
  const float* inverse_deviation = nullptr;
  const float* gain = nullptr;
  const float* shift = nullptr;
  const float* residual = nullptr;  ///< [count, width]
  Activation activation = Activation::none;
};

/// One column of a Transform.
struct ColumnTransform {
  PITH_HOST_DEVICE ColumnTransform(const Transform& f, int column)
      : mean(f.mean != nullptr ? f.mean[column] : 0.0F),
        inverse_deviation(f.inverse_deviation != nullptr ? f.inverse_deviation[column] : 1.0F),
        scale(inverse_deviation * (f.gain != nullptr ? f.gain[column] : 1.0F)),
        shift(f.shift != nullptr ? f.shift[column] : 0.0F),
        residual(f.residual != nullptr ? f.residual + column : nullptr),
        activation(f.activation) {}

  [[nodiscard]] PITH_HOST_DEVICE float standard(float x) const {
    return (x - mean) * inverse_deviation;
  }
  [[nodiscard]] PITH_HOST_DEVICE Activated operator()(float x, std::int64_t row_offset) const {
    const float u = fmaf(x - mean, scale, shift);
    return activate(activation, residual != nullptr ? u + residual[row_offset] : u);
  }

  float mean;
  float inverse_deviation;
  float scale;
  float shift;
  const float* residual;
  Activation activation;
};

/// Writes y, or else only each group's maximum and mean of y.
struct Normalise {
  Rows x;
  Transform transform;
  float* y = nullptr;  ///< [count, width]; may be a stored x.

  float* maximum = nullptr;        ///< [groups, width]
  float* mean = nullptr;           ///< [groups, width]
  std::int32_t* winner = nullptr;  ///< [groups, width]: the first row in the group at the maximum.
};

/// The backward pass of Normalise. It recomputes y from x, so nothing else has to be saved.
struct NormaliseGradient {
  Rows x;
  Transform transform;
  bool batch_moments = false;  ///< Whether the statistics came from x, as in training.

  const float* dy = nullptr;  ///< Null after pooling, which uses the next three.
  const float* dmaximum = nullptr;
  const float* dmean = nullptr;
  const std::int32_t* winner = nullptr;

  float* dx = nullptr;         ///< [count, width], or null; may be dy or a stored x.
  float* dresidual = nullptr;  ///< [count, width], or null. Needs dx.
  float* dcentres = nullptr;   ///< [groups, width], or null: dx summed over each group.
  float* dgain = nullptr;      ///< [width], or null. These three accumulate.
  float* dshift = nullptr;
  float* dbias = nullptr;  ///< See ColumnMoments::bias.

  /// If x is one rank's part of a batch, there are two calls. The first has no dx, and writes
  /// record_sums()'s means to `own_means`. The second sums nothing, and takes the whole batch's
  /// means from `batch_means`. Each is [2, width], or null.
  float* own_means = nullptr;
  const float* batch_means = nullptr;

  [[nodiscard]] PITH_HOST_DEVICE bool needs_sums() const {
    if (batch_means != nullptr) return false;
    return batch_moments || dgain != nullptr || dshift != nullptr || dbias != nullptr;
  }

  /// The gradient at y of row j of a group.
  [[nodiscard]] PITH_HOST_DEVICE float upstream(std::int64_t group, int j, int column) const {
    if (dy != nullptr) return dy[(group * x.group + j) * x.width + column];
    const std::int64_t at = group * x.width + column;
    return dmean[at] / static_cast<float>(x.group) + (winner[at] == j ? dmaximum[at] : 0.0F);
  }

  /// Takes a column's sums of g and of g * standard(x), where g is the gradient before the
  /// activation. Accumulates the parameters' gradients. Writes both sums' means to
  /// `gradient_means`, [2, width]: batch norm's backward pass subtracts them from dx.
  PITH_HOST_DEVICE void record_sums(int column, double sum, double weighted,
                                    float* gradient_means) const {
    if (dshift != nullptr) dshift[column] += static_cast<float>(sum);
    if (dgain != nullptr) dgain[column] += static_cast<float>(weighted);
    if (dbias != nullptr && !batch_moments) {
      dbias[column] += ColumnTransform(transform, column).scale * static_cast<float>(sum);
    }
    if (own_means != nullptr) gradient_means = own_means;
    gradient_means[column] = static_cast<float>(sum / x.count);
    gradient_means[x.width + column] = static_cast<float>(weighted / x.count);
  }
};

PITH_DECLARE_RUN(ColumnMoments);
PITH_DECLARE_RUN(Normalise);
PITH_DECLARE_RUN(NormaliseGradient);
std::size_t scratch_bytes(const ColumnMoments& problem, const Cpu& backend);
std::size_t scratch_bytes(const ColumnMoments& problem, const Cuda& backend);
std::size_t scratch_bytes(const NormaliseGradient& problem, const Cpu& backend);
std::size_t scratch_bytes(const NormaliseGradient& problem, const Cuda& backend);

}  // namespace pith::kernels::tensor
