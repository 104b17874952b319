// Eight rounds in each launch. A block floods a square in shared memory, and each round spoils one
// more ring of cells at its rim, so the block stores only the middle.
#include <pith/kernels/raster/watershed.hpp>

#include <algorithm>
#include <utility>

#include <pith/kernels/cuda/raster/tiles.cuh>
#include <pith/kernels/scratch.hpp>

namespace pith::kernels {
namespace cuda {
namespace {

constexpr int kHalo = 8;
constexpr int kSquare = 64;
constexpr int kTile = kSquare - 2 * kHalo;
constexpr int kRowsEach = 8;  // A thread's cells lie above one another, in registers.
constexpr int kThreads = kSquare * kSquare / kRowsEach;

struct alignas(8) Cell {
  std::int32_t key;
  std::int32_t label;
};

// `from` is null in the first launch, and `to` in the last.
struct Launch {
  const Cell* from;
  Cell* to;
  int rounds;
};

struct Buffers {
  Buffers(ScratchCutter& cutter, RasterShape shape)
      : now(cutter.take<Cell>(shape.cells())), next(cutter.take<Cell>(shape.cells())) {}

  Cell* now;
  Cell* next;
};

__device__ Cell better(Cell first, Cell second) { return second.key > first.key ? second : first; }

__global__ void __launch_bounds__(kThreads)
    flood_squares(Watershed problem, Tiles tiles, Launch launch) {
  __shared__ Cell square[kSquare][kSquare];
  const RasterShape shape = problem.shape;
  const int2 corner = tiles.corner();
  const int column = static_cast<int>(threadIdx.x) % kSquare;
  const int first_row = static_cast<int>(threadIdx.x) / kSquare * kRowsEach;
  const int x = corner.x + column - kHalo;
  const int first_y = corner.y + first_row - kHalo;

  Cell cells[kRowsEach] = {};
  std::int32_t limits[kRowsEach] = {};
#pragma unroll
  for (int k = 0; k < kRowsEach; ++k) {
    if (!shape.contains(x, first_y + k)) continue;
    const std::int64_t i = shape.at(x, first_y + k);
    limits[k] = problem.key_limit(i);
    cells[k] = launch.from != nullptr
                   ? launch.from[i]
                   : Cell{limits[k] == Watershed::kMarker ? limits[k] : 0, problem.markers[i]};
  }

  for (int round = 0; round < launch.rounds; ++round) {
#pragma unroll
    for (int k = 0; k < kRowsEach; ++k) square[first_row + k][column] = cells[k];
    __syncthreads();
    Cell below = square[max(first_row - 1, 0)][column];
#pragma unroll
    for (int k = 0; k < kRowsEach; ++k) {
      const Cell* row = square[first_row + k];
      const Cell above = k + 1 < kRowsEach
                             ? cells[k + 1]
                             : square[min(first_row + kRowsEach, kSquare - 1)][column];
      const Cell best = better(better(below, row[max(column - 1, 0)]),
                               better(row[min(column + 1, kSquare - 1)], above));
      const std::int32_t key = min(limits[k], best.key - 1);
      below = cells[k];
      if (key > 0 && limits[k] != Watershed::kMarker) cells[k] = {key, best.label};
    }
    __syncthreads();
  }

  // The halo is as deep as one thread's cells.
  static_assert(kHalo == kRowsEach);
  if (!RasterShape{kTile, kTile}.contains(column - kHalo, first_row - kHalo)) return;
#pragma unroll
  for (int k = 0; k < kRowsEach; ++k) {
    if (!shape.contains(x, first_y + k)) continue;
    if (launch.to != nullptr) {
      launch.to[shape.at(x, first_y + k)] = cells[k];
    } else {
      problem.labels[shape.at(x, first_y + k)] = cells[k].label;
    }
  }
}

}  // namespace
}  // namespace cuda

std::size_t scratch_bytes(const Watershed& problem, const Cuda& /*backend*/) {
  return measure<cuda::Buffers>(problem.shape);
}

void run(const Watershed& problem, const Cuda& backend) {
  using namespace cuda;
  ScratchCutter cutter(backend.scratch);
  Buffers buffers(cutter, problem.shape);
  const Tiles tiles(problem.shape, kTile, kTile);
  for (int done = 0; done < problem.rounds; done += kHalo) {
    const int left = problem.rounds - done;
    launch(backend, tiles.grid(kThreads), flood_squares, problem, tiles,
           Launch{done > 0 ? buffers.now : nullptr, left > kHalo ? buffers.next : nullptr,
                  std::min(left, kHalo)});
    std::swap(buffers.now, buffers.next);
  }
}

}  // namespace pith::kernels
