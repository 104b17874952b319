// Voxel-grid downsampling with a hash table of cells. One block takes a cloud, so the whole
// bisection for the cell size runs in one launch and no count is read back to the host.

#include <pith/kernels/grid_average.hpp>

#include <pith/kernels/cuda/block_compaction.cuh>
#include <pith/kernels/cuda/bounding_box.cuh>
#include <pith/kernels/cuda/candidates.hpp>
#include <pith/kernels/cuda/launch.cuh>

namespace pith::kernels {
namespace cuda {
namespace {

constexpr int kThreads = 512;
constexpr std::uint32_t kNotFinite = ~0U;

/// count_cells() checks its count only between rounds of kThreads points, so it can overshoot.
__host__ __device__ std::uint32_t probe_slots(const GridAverage& problem, std::int32_t size) {
  return table_slots(std::min(size, problem.enough() + kThreads));
}

struct Layout {
  Layout(ScratchCutter& cutter, const GridAverage& problem, const Cuda& device)
      : candidates(cutter, problem.batch.clouds, problem.most_cells(problem.batch.max_size),
                   problem.count, device),
        slots(std::max(table_slots(candidates.capacity),
                       probe_slots(problem, problem.batch.max_size))),
        points(cutter.take<FixedPoint>(problem.batch.total)),
        point_slots(cutter.take<std::uint32_t>(problem.batch.total)),
        tables(cutter.take<std::uint64_t>(slots * problem.batch.clouds)),
        first_points(cutter.take<std::int32_t>(slots * problem.batch.clouds)),
        sums(cutter.take<FixedSum>(candidates.fps.batch.total)),
        cell_rows(cutter.take<std::int32_t>(candidates.fps.batch.total)),
        cells(cutter.take<std::int32_t>(problem.batch.clouds)) {}

  Candidates candidates;
  std::int64_t slots;          ///< For each cloud.
  FixedPoint* points;          ///< x is kNotFinite for such a point.
  std::uint32_t* point_slots;  ///< The slot of each point's cell, or kNotFinite.
  std::uint64_t* tables;       ///< A slot holds its cell's key, and later the cell's number.
  std::int32_t* first_points;  ///< By slot.
  FixedSum* sums;
  std::int32_t* cell_rows;
  std::int32_t* cells;
};

template <typename T>
__device__ void block_fill(T* values, std::uint32_t count, T value) {
  for (std::uint32_t i = threadIdx.x; i < count; i += kThreads) values[i] = value;
  __syncthreads();
}

__device__ std::int32_t count_cells(const GridAverage& problem, const FixedPoint* points,
                                    std::int32_t size, std::uint64_t* table,
                                    std::uint32_t resolution) {
  const std::uint32_t slots = probe_slots(problem, size);
  block_fill(table, slots, kNoCell);
  std::int32_t cells = 0;
  for (std::int32_t first = 0; first < size && cells <= problem.enough(); first += kThreads) {
    const std::int32_t i = first + threadIdx.x;
    const bool usable = i < size && points[i].steps[0] != kNotFinite;
    cells += __syncthreads_count(usable &&
                                 insert_cell(table, slots, cell_of(points[i], resolution)).is_new);
  }
  return cells;
}

__global__ void __launch_bounds__(kThreads, 1) average_cells(GridAverage problem, Layout layout) {
  const std::int64_t cloud = blockIdx.x;
  const float* xyz = problem.batch.xyz(cloud);
  const std::int32_t size = problem.batch.size(cloud);
  FixedPoint* points = layout.points + problem.batch.begin(cloud);
  std::uint32_t* point_slots = layout.point_slots + problem.batch.begin(cloud);
  std::uint64_t* table = layout.tables + cloud * layout.slots;
  std::int32_t* first_points = layout.first_points + cloud * layout.slots;
  FixedSum* sums = layout.sums + cloud * layout.candidates.capacity;

  const FixedFrame frame(block_bounding_box(xyz, size));
  for (std::int32_t i = threadIdx.x; i < size; i += kThreads) {
    const Point point = load_point(xyz, i);
    points[i] = is_finite(point) ? frame.fixed(point) : FixedPoint{{kNotFinite}};
  }
  const std::uint32_t resolution = find_resolution(problem, size, [&](std::uint32_t probe) {
    return count_cells(problem, points, size, table, probe);
  });

  // Which slot a cell gets depends on timing. Numbering the cells by their first points does not.
  const std::uint32_t slots = table_slots(problem.most_cells(size));
  for (std::uint32_t slot = threadIdx.x; slot < slots; slot += kThreads) table[slot] = kNoCell;
  block_fill(first_points, slots, INT32_MAX);
  for (std::int32_t i = threadIdx.x; i < size; i += kThreads) {
    const bool usable = points[i].steps[0] != kNotFinite;
    point_slots[i] =
        usable ? insert_cell(table, slots, cell_of(points[i], resolution)).slot : kNotFinite;
    if (usable) atomicMin(first_points + point_slots[i], i);
  }
  __syncthreads();
  BlockCompaction cells;
  for (std::int32_t first = 0; first < size; first += kThreads) {
    const std::int32_t i = first + threadIdx.x;
    const std::uint32_t slot = i < size ? point_slots[i] : kNotFinite;
    const bool is_first = slot != kNotFinite && first_points[slot] == i;
    const std::int32_t cell = cells.append(is_first);
    if (is_first) {
      table[slot] = cell;
      sums[cell] = {};
    }
    __syncthreads();
    if (slot != kNotFinite) sums[table[slot]].add(points[i]);
  }
  __syncthreads();

  for (std::int32_t cell = threadIdx.x; cell < layout.candidates.capacity; cell += kThreads) {
    store_point(layout.candidates.xyz_of(cloud), cell,
                cell < cells.size ? frame.mean(sums[cell]) : Point{NAN, NAN, NAN});
  }
  if (threadIdx.x == 0) layout.cells[cloud] = cells.size;
}

__global__ void __launch_bounds__(kThreads) write_picks(GridAverage problem, Layout layout) {
  const std::int64_t cloud = blockIdx.x;
  const std::int32_t found = min(layout.cells[cloud], problem.count);
  std::int32_t* cell_rows = layout.cell_rows + cloud * layout.candidates.capacity;
  block_fill(cell_rows, layout.cells[cloud], -1);
  for (std::int32_t row = threadIdx.x; row < found; row += kThreads) {
    const std::int32_t cell = layout.candidates.picks_of(cloud)[row];
    store_point(problem.means_of(cloud), row, load_point(layout.candidates.xyz_of(cloud), cell));
    cell_rows[cell] = row;
  }
  __syncthreads();
  problem.pad(cloud, found, threadIdx.x, kThreads);
  if (problem.labels == nullptr) return;
  const std::int64_t begin = problem.batch.begin(cloud);
  for (std::int32_t i = threadIdx.x; i < problem.batch.size(cloud); i += kThreads) {
    const std::uint32_t slot = layout.point_slots[begin + i];
    problem.labels[begin + i] =
        slot == kNotFinite ? -1 : cell_rows[layout.tables[cloud * layout.slots + slot]];
  }
}

}  // namespace
}  // namespace cuda

std::size_t scratch_bytes(const GridAverage& problem, const Cuda& backend) {
  return measure<cuda::Layout>(problem, backend);
}

void run(const GridAverage& problem, const Cuda& backend) {
  using namespace cuda;
  ScratchCutter cutter(backend.scratch);
  const Layout layout(cutter, problem, backend);
  launch(backend, {problem.batch.clouds, kThreads}, average_cells, problem, layout);
  layout.candidates.trim(backend);
  launch(backend, {problem.batch.clouds, kThreads}, write_picks, problem, layout);
}

}  // namespace pith::kernels
