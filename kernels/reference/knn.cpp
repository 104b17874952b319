// The definition of kNN, by brute force.
#include <pith/kernels/knn.hpp>

#include <cmath>
#include <vector>

#include <pith/kernels/reference/neighbours.hpp>

namespace pith::kernels {
namespace {

using reference::Neighbour;

void write_nearest(std::vector<Neighbour> found, const NeighbourRows& rows, std::int64_t row) {
  reference::keep_nearest(found, rows.k);
  found.resize(rows.k, {INFINITY, -1});
  for (std::int32_t j = 0; j < rows.k; ++j) {
    rows.indices[row * rows.k + j] = found[j].index;
    if (rows.distances != nullptr) rows.distances[row * rows.k + j] = found[j].distance;
  }
}

float feature_distance(const FeatureKnn& problem, std::int64_t a, std::int64_t b) {
  float sum = 0;
  for (std::int32_t c = 0; c < problem.channels; ++c) {
    const float difference =
        problem.features[a * problem.channels + c] - problem.features[b * problem.channels + c];
    sum = std::fma(difference, difference, sum);
  }
  return sum;
}

}  // namespace

void run(const Knn& problem, Reference /*backend*/) {
  const auto& [clouds, queries] = problem.search;
  for (std::int32_t b = 0; b < clouds.clouds; ++b) {
    for (std::int32_t q = 0; q < queries.size(b); ++q) {
      write_nearest(reference::neighbours_of(load_point(queries.xyz(b), q), clouds, b),
                    problem.rows, queries.begin(b) + q);
    }
  }
}

void run(const FeatureKnn& problem, Reference /*backend*/) {
  const Batch& batch = problem.batch;
  for (std::int32_t b = 0; b < batch.clouds; ++b) {
    for (std::int32_t q = 0; q < batch.size(b); ++q) {
      std::vector<Neighbour> found;
      for (std::int32_t i = 0; i < batch.size(b); ++i) {
        const float distance = feature_distance(problem, batch.begin(b) + i, batch.begin(b) + q);
        if (std::isfinite(distance)) found.push_back({distance, i});
      }
      write_nearest(found, problem.rows, batch.begin(b) + q);
    }
  }
}

}  // namespace pith::kernels
