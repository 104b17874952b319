/// The inverse of a neighbour index: for each point, the (query, neighbour) slots that name it. It
/// lets the backward pass of grouping gather in a fixed order, with no float atomics.
#pragma once

#include <cstddef>
#include <cstdint>

#include <pith/kernels/grouping.hpp>

namespace pith::kernels::cuda {

/// The points that one query's indices refer to.
struct Source {
  std::int64_t begin;
  std::int32_t size;

  __device__ bool holds(std::int32_t index) const { return index >= 0 && index < size; }
};

__device__ inline Source source_of(const Grouping& grouping, std::int64_t query) {
  const Batch& queries = grouping.queries;
  std::int64_t cloud = 0;
  if (queries.offsets == nullptr) {
    cloud = query / queries.max_size;
  } else {
    for (std::int64_t end = queries.clouds; end - cloud > 1;) {
      const std::int64_t middle = (cloud + end) / 2;
      (queries.offsets[middle] <= query ? cloud : end) = middle;
    }
  }
  return {grouping.points.begin(cloud), grouping.points.size(cloud)};
}

/// Where a point's slots are in a list.
struct alignas(8) Run {
  std::uint32_t begin;
  std::uint32_t end;
};

/// Each point's slots in ascending order, however many queries share the point.
struct InverseIndex {
  Run* runs;  ///< [points.total]
  std::uint32_t* slots;
};

std::size_t inverse_scratch_bytes(const Grouping& grouping);

/// Queues the work. The result lies in the device's scratch.
InverseIndex invert(const Grouping& grouping, const Cuda& device);

}  // namespace pith::kernels::cuda
