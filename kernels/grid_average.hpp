/// The voxel-grid downsampling problem, and the bisection that chooses the cell size.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>

#include <pith/kernels/cell_key.hpp>
#include <pith/kernels/fixed_point.hpp>
#include <pith/kernels/sampling.hpp>

namespace pith::kernels {

/// See ops/grid_average.hpp. FPS sees the cells in the order of their first points.
struct GridAverage : Averaging {
  /// The most cells at which the search stops.
  [[nodiscard]] PITH_HOST_DEVICE std::int32_t enough() const { return count + count / 16; }

  /// On a lattice the number of cells can jump past enough(). The search then ends one step from a
  /// grid with under `count` cells, each of which touches at most 27 of the finer ones.
  [[nodiscard]] PITH_HOST_DEVICE std::int32_t most_cells(std::int32_t size) const {
    return static_cast<std::int32_t>(std::min<std::int64_t>(size, 27 * std::int64_t{count}));
  }
};

/// A resolution is the number of cells along a FixedFrame's 2^31 steps, in sixteenths.
inline constexpr std::uint32_t kCoarsestGrid = 16;
inline constexpr std::uint32_t kFinestGrid = kCoarsestGrid << kCellBits;

PITH_HOST_DEVICE inline std::uint64_t cell_of(FixedPoint point, std::uint64_t resolution) {
  return cell_key(point.steps[0] * resolution >> 35, point.steps[1] * resolution >> 35,
                  point.steps[2] * resolution >> 35);
}

/// Bisects the resolution geometrically. `cells_at(resolution)` may stop counting past enough().
template <typename Count>
PITH_HOST_DEVICE std::uint32_t find_resolution(const GridAverage& problem, std::int32_t size,
                                               Count cells_at) {
  std::uint32_t coarse = kCoarsestGrid - 1;
  std::uint32_t fine = kFinestGrid;
  while (size > problem.count && fine - coarse > 1) {
    const auto middle =
        std::max(coarse + 1, static_cast<std::uint32_t>(sqrt(static_cast<double>(coarse) * fine)));
    const std::int32_t cells = cells_at(middle);
    (cells < problem.count ? coarse : fine) = middle;
    if (cells >= problem.count && cells <= problem.enough()) break;
  }
  return fine;
}

void run(const GridAverage& problem, Reference backend);

std::size_t scratch_bytes(const GridAverage& problem, const Cpu& backend);
void run(const GridAverage& problem, const Cpu& backend);

std::size_t scratch_bytes(const GridAverage& problem, const Cuda& backend);
void run(const GridAverage& problem, const Cuda& backend);

}  // namespace pith::kernels
