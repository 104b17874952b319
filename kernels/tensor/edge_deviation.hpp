/// The statistic of PointMLP's geometric affine module: for each cloud, the standard deviation of
/// all feature differences between a neighbour and its centre. Forward and backward.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

#include <pith/kernels/tensor/problem.hpp>

namespace pith::kernels::tensor {

/// The edges x[neighbour] - x[centre] of clouds of one size. A patch is a centre with its
/// neighbours, and patches are numbered across the whole batch.
struct Differences {
  const float* x = nullptr;                  ///< [clouds * points, width]
  const std::int32_t* centres = nullptr;     ///< [clouds * patches], local; null for every point.
  const std::int32_t* neighbours = nullptr;  ///< [clouds * patches, size], local too.
  std::int64_t clouds = 0;
  std::int32_t points = 0;
  std::int32_t patches = 0;
  std::int32_t size = 0;
  std::int32_t width = 0;

  /// How many values one cloud's edges have.
  [[nodiscard]] PITH_HOST_DEVICE double count() const {
    return static_cast<double>(patches) * size * width;
  }
};

/// Pointers to one patch's rows, so that the index arithmetic is done once.
struct PatchRows {
  PITH_HOST_DEVICE PatchRows(const Differences& d, std::int64_t patch)
      : cloud(patch / d.patches),
        width(d.width),
        base(d.x + cloud * d.points * width),
        centre(base +
               (d.centres != nullptr ? d.centres[patch] : patch - cloud * d.patches) * width),
        neighbours(d.neighbours + patch * d.size) {}

  [[nodiscard]] PITH_HOST_DEVICE const float* neighbour(int j) const {
    return base + neighbours[j] * width;
  }

  std::int64_t cloud;
  std::int64_t width;
  const float* base;
  const float* centre;
  const std::int32_t* neighbours;
};

/// Computes each cloud's mean and unbiased standard deviation.
struct EdgeDeviation {
  Differences edges;
  float epsilon = 1e-5F;
  float* factor = nullptr;     ///< [clouds]: 1 / (deviation + epsilon)
  float* mean = nullptr;       ///< [clouds]
  float* deviation = nullptr;  ///< [clouds]

  PITH_HOST_DEVICE void record(std::int64_t cloud, double sum, double squares) const {
    const double count = edges.count();
    const double spread = squares - sum * sum / count;
    mean[cloud] = static_cast<float>(sum / count);
    deviation[cloud] =
        spread > 0 && count > 1 ? sqrtf(static_cast<float>(spread / (count - 1))) : 0;
    factor[cloud] = 1 / (deviation[cloud] + epsilon);
  }
};

/// For y = factor * x: the part of the gradient that flows through the deviation, for each edge.
struct EdgeDeviationGradient {
  EdgeDeviation forward;
  const float* dy = nullptr;     ///< [clouds * points, width]
  float* dneighbours = nullptr;  ///< [clouds * patches * size, width]
  float* dcentres = nullptr;     ///< [clouds * patches, width]

  /// An edge value's gradient is this slope times (value - mean).
  ///
  /// @param dfactor  The gradient of the cloud's factor: its sum of dy * x.
  [[nodiscard]] PITH_HOST_DEVICE float slope(std::int64_t cloud, double dfactor) const {
    const double factor = forward.factor[cloud];
    const double deviation = forward.deviation[cloud];
    if (deviation == 0) return 0;
    return static_cast<float>(-dfactor * factor * factor /
                              ((forward.edges.count() - 1) * deviation));
  }
};

PITH_DECLARE_RUN(EdgeDeviation);
PITH_DECLARE_RUN(EdgeDeviationGradient);
std::size_t scratch_bytes(const EdgeDeviation& problem, const Cuda& backend);
std::size_t scratch_bytes(const EdgeDeviationGradient& problem, const Cuda& backend);

}  // namespace pith::kernels::tensor
