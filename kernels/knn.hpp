/// The k-nearest-neighbour problems, in xyz and in feature space, as the back ends receive them.
#pragma once

#include <cstddef>
#include <cstdint>

#include <pith/kernels/problem.hpp>
#include <pith/kernels/search.hpp>

namespace pith::kernels {

struct NeighbourRows {
  std::int32_t k = 0;
  std::int32_t* indices = nullptr;  ///< [queries, k]
  float* distances = nullptr;       ///< [queries, k], or null.
};

/// See ops/knn.hpp.
struct Knn {
  Search search;
  NeighbourRows rows;
};

void run(const Knn& problem, Reference backend);

std::size_t scratch_bytes(const Knn& problem, const Cpu& backend);
void run(const Knn& problem, const Cpu& backend);

std::size_t scratch_bytes(const Knn& problem, const Cuda& backend);
void run(const Knn& problem, const Cuda& backend);

/// See ops/knn.hpp.
struct FeatureKnn {
  Batch batch;
  const float* features = nullptr;  ///< [total, channels]
  std::int32_t channels = 0;
  NeighbourRows rows;
};

void run(const FeatureKnn& problem, Reference backend);

std::size_t scratch_bytes(const FeatureKnn& problem, const Cpu& backend);
void run(const FeatureKnn& problem, const Cpu& backend);

std::size_t scratch_bytes(const FeatureKnn& problem, const Cuda& backend);
void run(const FeatureKnn& problem, const Cuda& backend);

}  // namespace pith::kernels
