/// Geometric features from the covariance of each point's neighbourhood (local PCA).
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include <pith/ops/clouds.hpp>
#include <pith/ops/context.hpp>
#include <pith/ops/knn.hpp>

namespace pith {

/// λ1 ≥ λ2 ≥ λ3 ≥ 0 are the eigenvalues of a neighbourhood's covariance, with divisor n, and
/// e1, e2, e3 are their shares of the sum. All but the last three describe its shape.
enum class Descriptor : std::uint8_t {
  eigenvalue1,
  eigenvalue2,
  eigenvalue3,
  da1,                  ///< e1
  da2,                  ///< The same as linearity.
  da3,                  ///< The same as sphericity.
  linearity,            ///< (λ1 - λ2) / λ1
  planarity,            ///< (λ2 - λ3) / λ1
  sphericity,           ///< λ3 / λ1
  omnivariance,         ///< The cube root of e1 e2 e3.
  anisotropy,           ///< (λ1 - λ3) / λ1
  eigenentropy,         ///< -Σ e ln e
  eigenvalue_sum,       ///< λ1 + λ2 + λ3
  change_of_curvature,  ///< e3
  normal_x,             ///< The unit eigenvector of λ3, turned so that normal_z ≥ 0.
  normal_y,
  normal_z,
  verticality,      ///< 1 - normal_z
  neighbour_count,  ///< n, the point itself included.
  mean_intensity,   ///< Over the n neighbours.
  radius,           ///< The radius used; for the k nearest, the distance to the last.
};

inline constexpr int kDescriptorCount = static_cast<int>(Descriptor::radius) + 1;

/// The enumerator's name.
std::string_view name_of(Descriptor descriptor);

enum class Neighbourhood {
  radius,   ///< The points with a squared distance below radius * radius, for each of `radii`.
  nearest,  ///< The `k` nearest, by distance and then by index.
  least_eigenentropy,  ///< The one of `radii` with the least eigenentropy.
  least_da_entropy,    ///< The one of `radii` with the least -Σ DA ln DA, as in DSTCN.
};

struct EigenDescriptorOptions {
  /// The output's columns: from 1 to 32.
  std::vector<Descriptor> descriptors = {Descriptor::da1, Descriptor::da2, Descriptor::da3};

  Neighbourhood neighbourhood = Neighbourhood::radius;

  /// From 1 to 16, in any order, each above 0 and at most 1e12.
  std::vector<float> radii = {0.3F};

  /// For `nearest`: from 1 to kMaxNeighbours. Points 1e12 away or more are left out.
  std::int32_t k = 16;

  /// For least entropy: a radius is a candidate if it holds this many neighbours and λ1 > 0. A
  /// larger radius replaces the best so far only if its entropy is lower by 1e-4, so that rounding
  /// does not break ties. With no candidate, the largest radius is used.
  std::int32_t min_neighbours = 5;

  /// [total], needed for mean_intensity.
  std::span<const float> intensities = {};
};

/// Describes the neighbourhood of every point, without storing its neighbours.
///
/// With under three neighbours, or λ1 = 0 (a sum under 1e-30), the shape's values are 0. A point
/// that is not finite gets 0 throughout. Neighbourhoods are identical on every back end, and ratios
/// agree within 1e-4; for omnivariance that holds of its cube.
///
/// @param values  [total, radii, descriptors] for Neighbourhood::radius, and otherwise
///                [total, descriptors].
void eigen_descriptors(Context& context, const Clouds& clouds,
                       const EigenDescriptorOptions& options, std::span<float> values,
                       Scratch scratch = {});

std::size_t eigen_descriptors_scratch_bytes(const Context& context, const Clouds& clouds,
                                            const EigenDescriptorOptions& options);

}  // namespace pith
