/// Eigen-descriptors from the rows of an earlier kNN search, so that one search can serve several
/// k.
#pragma once

#include <cstdint>
#include <span>

#include <pith/kernels/eigen_descriptors.hpp>

namespace pith::kernels::cpu {

/// One cloud of finite points, in host memory.
struct ListedNeighbours {
  const float* xyz = nullptr;
  std::int32_t size = 0;
  const std::int32_t* indices = nullptr;  ///< [size, row_length], nearest first.
  std::int32_t row_length = 0;
  std::int32_t k = 0;  ///< How many of each row to use, up to kMaxNeighbours.
};

/// Runs on the calling thread. There are no intensities.
///
/// @param values  [size, columns]
void describe_listed(const ListedNeighbours& lists, std::span<const Column> columns, float* values);

}  // namespace pith::kernels::cpu
