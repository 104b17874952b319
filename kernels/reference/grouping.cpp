// The definition of grouping and its backward pass.
#include <pith/kernels/grouping.hpp>

#include <algorithm>

namespace pith::kernels {
namespace {

/// Calls visit(query, slot, row of the features) for each slot that holds an index, in order.
template <typename Visit>
void for_each_hit(const Grouping& grouping, Visit visit) {
  for (std::int32_t b = 0; b < grouping.queries.clouds; ++b) {
    for (std::int32_t q = 0; q < grouping.queries.size(b); ++q) {
      const std::int64_t query = grouping.queries.begin(b) + q;
      for (std::int32_t j = 0; j < grouping.neighbours; ++j) {
        const std::int64_t slot = query * grouping.neighbours + j;
        const std::int32_t index = grouping.indices[slot];
        if (index >= 0) visit(query, slot, grouping.points.begin(b) + index);
      }
    }
  }
}

}  // namespace

void run(const Group& problem, Reference /*backend*/) {
  const std::int64_t channels = problem.channels;
  std::fill_n(problem.grouped, problem.slots() * channels, 0.0F);
  for_each_hit(problem, [&](std::int64_t query, std::int64_t slot, std::int64_t row) {
    for (std::int64_t c = 0; c < channels; ++c) {
      const float centre = problem.centres != nullptr ? problem.centres[query * channels + c] : 0;
      problem.grouped[slot * channels + c] = problem.features[row * channels + c] - centre;
    }
  });
}

void run(const GroupBackward& problem, Reference /*backend*/) {
  const std::int64_t channels = problem.channels;
  const bool centred = problem.centre_gradient != nullptr;
  std::fill_n(problem.feature_gradient, problem.points.total * channels, 0.0F);
  if (centred) std::fill_n(problem.centre_gradient, problem.queries.total * channels, 0.0F);
  for_each_hit(problem, [&](std::int64_t query, std::int64_t slot, std::int64_t row) {
    for (std::int64_t c = 0; c < channels; ++c) {
      const float gradient = problem.grouped_gradient[slot * channels + c];
      problem.feature_gradient[row * channels + c] += gradient;
      if (centred) problem.centre_gradient[query * channels + c] -= gradient;
    }
  });
}

}  // namespace pith::kernels
