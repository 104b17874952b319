// Erosion by a disc in O(radius) a cell, in registers: a warp holds 128 cells of a row, and takes
// in the disc's rows from the middle outwards, as in Horner's rule. Before each pair of rows it
// widens its minimum, by shuffles, as much as the disc narrows. Dilation is the erosion of the
// complement.
#include <pith/kernels/raster/morphology.hpp>

#include <climits>

#include <pith/kernels/cuda/raster/tiles.cuh>
#include <pith/kernels/cuda/warp.cuh>
#include <pith/kernels/scratch.hpp>

namespace pith::kernels {
namespace cuda {
namespace {

constexpr int kRows = 8;  // A block's warps take adjacent rows, so most of their loads hit in L1.
constexpr int kThreads = kRows * kWarpSize;

// Rows of whole int4s. INT_MAX, which no minimum takes, stands past a row's end.
struct Quads {
  Quads(ScratchCutter& cutter, RasterShape cells)
      : shape{ceil_div(cells.width, 4), cells.height}, values(cutter.take<int4>(shape.cells())) {}

  [[nodiscard]] __device__ int4 load(int quad, int y) const {
    return shape.contains(quad, y) ? values[shape.at(quad, y)]
                                   : int4{INT_MAX, INT_MAX, INT_MAX, INT_MAX};
  }

  RasterShape shape;
  int4* values;
};

struct Surfaces {
  Surfaces(ScratchCutter& cutter, RasterShape shape)
      : surface(cutter, shape), complement(cutter, shape) {}

  Quads surface;
  Quads complement;
};

__device__ int min3(int a, int b, int c) { return min(a, min(b, c)); }

// An int4 of `value(x)` for the cells of a quad.
template <typename Value>
__device__ int4 quad_of(int quad, int width, Value value) {
  const auto cell = [&](int i) { return 4 * quad + i < width ? value(4 * quad + i, i) : INT_MAX; };
  return {cell(0), cell(1), cell(2), cell(3)};
}

__global__ void __launch_bounds__(kThreads) pad_rows(Disc problem, int flipped_bits, Quads to) {
  const std::int64_t i = grid_thread();
  if (i >= to.shape.cells()) return;
  const int y = static_cast<int>(i) / to.shape.width;
  const std::int32_t* row = problem.input + problem.shape.at(0, y);
  to.values[i] = quad_of(static_cast<int>(i) % to.shape.width, problem.shape.width,
                         [&](int x, int) { return row[x] ^ flipped_bits; });
}

// What becomes of the complement of an eroded quad, `cells`.
struct ToRaster {
  RasterShape shape;
  std::int32_t* output;
  int flipped_bits;

  __device__ void operator()(int quad, int y, const int (&cells)[4]) const {
    quad_of(quad, shape.width,
            [&](int x, int i) { return output[shape.at(x, y)] = cells[i] ^ flipped_bits; });
  }
};

struct ToQuads {
  int width;
  Quads to;

  __device__ void operator()(int quad, int y, const int (&cells)[4]) const {
    to.values[to.shape.at(quad, y)] = quad_of(quad, width, [&](int, int i) { return cells[i]; });
  }
};

struct ToOpenedSurface {
  RasterShape shape;
  Quads surface;
  float* steepest_drop;
  float per_cell;

  __device__ void operator()(int quad, int y, const int (&cells)[4]) const {
    int4& stored = surface.values[surface.shape.at(quad, y)];
    const int4 old = stored;
    const int before[] = {old.x, old.y, old.z, old.w};
    stored = quad_of(quad, shape.width, [&](int x, int i) {
      float& steepest = steepest_drop[shape.at(x, y)];
      steepest = fmaxf(steepest,
                       (static_cast<float>(before[i]) - static_cast<float>(cells[i])) * per_cell);
      return cells[i];
    });
  }
};

// The lanes at each end of a warp whose cells only feed the others.
__host__ __device__ int halo_lanes(int radius) { return ceil_div(radius, 4); }

template <typename Store>
__global__ void __launch_bounds__(kThreads)
    erode_rows(Quads from, int radius, Tiles tiles, Store store) {
  const int halo = halo_lanes(radius);
  const int2 corner = tiles.corner();
  const int quad = corner.x + lane_id() - halo;
  const int y = corner.y + warp_id();
  if (y >= from.shape.height) return;

  int4 least = from.load(quad, y);
  for (int dy = 1, half_width = radius; dy <= radius; ++dy) {
    const int4 below = from.load(quad, y - dy);
    const int4 above = from.load(quad, y + dy);
    for (; half_width * half_width + dy * dy > radius * radius; --half_width) {
      const int left = __shfl_up_sync(kFullWarp, least.w, 1);
      const int right = __shfl_down_sync(kFullWarp, least.x, 1);
      const int low_pair = min(least.x, least.y);
      const int high_pair = min(least.z, least.w);
      least = {min(left, low_pair), min(low_pair, least.z), min(least.y, high_pair),
               min(high_pair, right)};
    }
    least = {min3(least.x, below.x, above.x), min3(least.y, below.y, above.y),
             min3(least.z, below.z, above.z), min3(least.w, below.w, above.w)};
  }
  if (lane_id() >= halo && lane_id() < kWarpSize - halo && quad < from.shape.width) {
    store(quad, y, {~least.x, ~least.y, ~least.z, ~least.w});
  }
}

template <typename Store>
void erode(const Cuda& device, const Quads& from, int radius, const Store& store) {
  const Tiles tiles(from.shape, kWarpSize - 2 * halo_lanes(radius), kRows);
  launch(device, tiles.grid(kThreads), erode_rows<Store>, from, radius, tiles, store);
}

void pad(const Cuda& device, const Disc& problem, int flipped_bits, const Quads& to) {
  launch(device, grid_for(to.shape.cells(), kThreads), pad_rows, problem, flipped_bits, to);
}

}  // namespace
}  // namespace cuda

std::size_t scratch_bytes(const Morphology& problem, const Cuda& /*backend*/) {
  return measure<cuda::Quads>(problem.shape);
}

std::size_t scratch_bytes(const ProgressiveOpening& problem, const Cuda& /*backend*/) {
  return measure<cuda::Surfaces>(problem.shape);
}

void run(const Morphology& problem, const Cuda& backend) {
  using namespace cuda;
  ScratchCutter cutter(backend.scratch);
  const Quads input(cutter, problem.shape);
  pad(backend, problem, problem.dilate ? -1 : 0, input);
  erode(backend, input, problem.radius,
        ToRaster{problem.shape, problem.output, problem.dilate ? 0 : -1});
}

void run(const ProgressiveOpening& problem, const Cuda& backend) {
  using namespace cuda;
  const RasterShape shape = problem.shape;
  if (shape.cells() == 0) return;
  ScratchCutter cutter(backend.scratch);
  const auto [surface, complement] = Surfaces(cutter, shape);
  pad(backend, problem, 0, surface);
  fill_bytes(problem.steepest_drop, 0, shape.cells() * sizeof(float), backend.stream);
  for (int radius = 1; radius <= problem.radius; ++radius) {
    erode(backend, surface, radius, ToQuads{shape.width, complement});
    erode(backend, complement, radius,
          ToOpenedSurface{shape, surface, problem.steepest_drop, 1.0F / radius});
  }
}

}  // namespace pith::kernels
