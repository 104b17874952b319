/// Splits a ragged batch into tiles of equal size, the units of work of blocks and threads.
#pragma once

#include <cstdint>

#include <pith/kernels/problem.hpp>

namespace pith::kernels {

/// A run of one cloud's points.
struct Tile {
  std::int32_t cloud;
  std::int32_t start;
  std::int32_t size;  ///< 0 for an empty tile.
};

/// Cuts each cloud of a batch into tiles of 2^shift points, and numbers them all. A ragged batch
/// has up to one empty tile a cloud, so that a tile's number follows from the offsets alone, with
/// no prefix sum, and their count is known without reading the offsets at all.
struct Tiling {
  Batch batch;
  int shift = 0;

  [[nodiscard]] PITH_HOST_DEVICE std::int64_t count() const {
    return batch.offsets != nullptr ? (batch.total >> shift) + batch.clouds
                                    : batch.clouds * tiles_in(batch.max_size);
  }

  [[nodiscard]] PITH_HOST_DEVICE std::int64_t tiles_in(std::int64_t points) const {
    return (points + (std::int64_t{1} << shift) - 1) >> shift;
  }

  [[nodiscard]] PITH_HOST_DEVICE std::int64_t first_of(std::int64_t cloud) const {
    return batch.offsets != nullptr ? (batch.offsets[cloud] >> shift) + cloud
                                    : cloud * tiles_in(batch.max_size);
  }

  [[nodiscard]] PITH_HOST_DEVICE Tile operator[](std::int64_t number) const {
    std::int32_t cloud = 0;
    for (std::int32_t end = batch.clouds; end - cloud > 1;) {
      const std::int32_t middle = cloud + (end - cloud) / 2;
      if (first_of(middle) <= number) {
        cloud = middle;
      } else {
        end = middle;
      }
    }
    const std::int64_t start = (number - first_of(cloud)) << shift;
    const std::int64_t left = batch.size(cloud) - start;
    if (left <= 0) return {cloud, 0, 0};
    const std::int64_t full = std::int64_t{1} << shift;
    return {cloud, static_cast<std::int32_t>(start),
            static_cast<std::int32_t>(left < full ? left : full)};
  }
};

}  // namespace pith::kernels
