/// The eigen-descriptor problem, as the back ends receive it.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include <pith/kernels/problem.hpp>

namespace pith::kernels {

inline constexpr int kMaxScales = 16;
inline constexpr int kMaxColumns = 32;

/// Between these bounds, second moments neither overflow nor underflow in float32.
inline constexpr float kMaxRadius = 1e12F;
inline constexpr float kLeastVariance = 1e-30F;

/// By how much a larger radius must lower the entropy.
inline constexpr float kEntropyMargin = 1e-4F;

/// The distinct values behind pith::Descriptor.
enum class Column : std::uint8_t {
  eigenvalue1,
  eigenvalue2,
  eigenvalue3,
  sum,
  share1,
  share3,
  linearity,
  planarity,
  sphericity,
  omnivariance,
  anisotropy,
  eigenentropy,
  normal_x,
  normal_y,
  normal_z,
  verticality,
  count,
  intensity,
  radius,
};

enum class Entropy : std::uint8_t { none, of_shares, of_da };

struct Scale {
  float radius = 0;
  int slot = 0;  ///< Its place among the caller's radii.
};

/// See ops/eigen_descriptors.hpp.
struct EigenDescriptors {
  Batch batch;
  const float* intensities = nullptr;  ///< [total], or null if no column needs them.
  std::int32_t k = 0;                  ///< Above 0 for the k nearest; then there is no scale.
  std::array<Scale, kMaxScales> scales = {};  ///< By rising radius.
  int scale_count = 0;
  Entropy least = Entropy::none;  ///< What chooses one scale, if anything does.
  std::int32_t min_neighbours = 0;
  std::array<Column, kMaxColumns> columns = {};
  int column_count = 0;
  float* values = nullptr;  ///< [total, rows_per_point(), column_count]

  [[nodiscard]] PITH_HOST_DEVICE int rows_per_point() const {
    return k > 0 || least != Entropy::none ? 1 : scale_count;
  }

  [[nodiscard]] PITH_HOST_DEVICE float* row(std::int64_t point, int slot) const {
    return values + (point * rows_per_point() + slot) * column_count;
  }
};

void run(const EigenDescriptors& problem, Reference backend);

std::size_t scratch_bytes(const EigenDescriptors& problem, const Cpu& backend);
void run(const EigenDescriptors& problem, const Cpu& backend);

std::size_t scratch_bytes(const EigenDescriptors& problem, const Cuda& backend);
void run(const EigenDescriptors& problem, const Cuda& backend);

}  // namespace pith::kernels
