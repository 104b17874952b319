// Grid-average sampling on the CPU: a search for the cell size, and then each cell's mean.
#include <pith/kernels/grid_average.hpp>

#include <pith/kernels/cpu/bounding_box.hpp>
#include <pith/kernels/cpu/fps.hpp>
#include <pith/kernels/cpu/workers.hpp>
#include <pith/kernels/scratch.hpp>

namespace pith::kernels {
namespace {

/// One worker's memory.
struct Workspace {
  Workspace(ScratchCutter& cutter, const GridAverage& problem) {
    const std::int64_t size = problem.batch.max_size;
    const std::int32_t cells = problem.most_cells(problem.batch.max_size);
    points = cutter.take<FixedPoint>(size);
    point_cells = cutter.take<std::int32_t>(size);
    table = cutter.take<std::uint64_t>(table_slots(cells));
    slot_cells = cutter.take<std::int32_t>(table_slots(cells));
    sums = cutter.take<FixedSum>(cells);
    means = cutter.take<float>(3 * std::int64_t{cells});
    picks = cutter.take<std::int32_t>(cells);
    fps = cutter.take<std::byte>(static_cast<std::int64_t>(cpu::fps_task_bytes(cells)));
  }

  FixedPoint* points;  // The finite ones.
  std::int32_t* point_cells;
  std::uint64_t* table;
  std::int32_t* slot_cells;
  FixedSum* sums;
  float* means;
  std::int32_t* picks;
  std::byte* fps;
};

// A probe gives up once it has too many cells, so its table is sized by the output, not the cloud.
// The table is kept sparse as well, which makes a second slot, and its mispredicted branch, rare.
std::int32_t count_cells(const GridAverage& problem, const Workspace& work, std::int32_t size,
                         std::uint32_t resolution) {
  const std::uint32_t slots = table_slots(
      std::min<std::int64_t>(problem.most_cells(size), 4 * std::int64_t{problem.count}));
  const std::int32_t enough = problem.enough();
  std::fill_n(work.table, slots, kNoCell);
  std::int32_t cells = 0;
  for (std::int32_t i = 0; i < size && cells <= enough; ++i) {
    cells += insert_cell(work.table, slots, cell_of(work.points[i], resolution)).is_new ? 1 : 0;
  }
  return cells;
}

std::int32_t sum_cells(const GridAverage& problem, const Workspace& work, std::int32_t size,
                       std::uint32_t resolution) {
  const std::uint32_t slots = table_slots(problem.most_cells(size));
  std::fill_n(work.table, slots, kNoCell);
  std::int32_t cells = 0;
  for (std::int32_t i = 0; i < size; ++i) {
    const auto [slot, is_new] = insert_cell(work.table, slots, cell_of(work.points[i], resolution));
    if (is_new) {
      work.sums[cells] = {};
      work.slot_cells[slot] = cells++;
    }
    work.point_cells[i] = work.slot_cells[slot];
    work.sums[work.point_cells[i]].add(work.points[i]);
  }
  return cells;
}

void sample(const GridAverage& problem, std::int64_t cloud, const Workspace& work) {
  const float* xyz = problem.batch.xyz(cloud);
  const std::int32_t size = problem.batch.size(cloud);
  const FixedFrame frame(cpu::bounding_box(xyz, size));
  std::int32_t finite = 0;
  for (std::int32_t i = 0; i < size; ++i) {
    const Point point = load_point(xyz, i);
    if (is_finite(point)) work.points[finite++] = frame.fixed(point);
  }
  const std::uint32_t resolution = find_resolution(problem, size, [&](std::uint32_t probe) {
    return count_cells(problem, work, finite, probe);
  });
  const std::int32_t cells = sum_cells(problem, work, finite, resolution);
  for (std::int32_t c = 0; c < cells; ++c) store_point(work.means, c, frame.mean(work.sums[c]));

  const std::int32_t found = cpu::run_fps_task({.xyz = work.means,
                                                .size = cells,
                                                .count = std::min(cells, problem.count),
                                                .indices = work.picks},
                                               work.fps);
  for (std::int32_t row = 0; row < found; ++row)
    store_point(problem.means_of(cloud), row, load_point(work.means, work.picks[row]));
  problem.pad(cloud, found);
  if (problem.labels == nullptr) return;

  std::int32_t* cell_rows = work.slot_cells;  // The table is no longer needed.
  std::fill_n(cell_rows, cells, -1);
  for (std::int32_t row = 0; row < found; ++row) cell_rows[work.picks[row]] = row;
  std::int32_t* labels = problem.labels + problem.batch.begin(cloud);
  for (std::int32_t i = 0, next = 0; i < size; ++i) {
    labels[i] = is_finite(load_point(xyz, i)) ? cell_rows[work.point_cells[next++]] : -1;
  }
}

}  // namespace

std::size_t scratch_bytes(const GridAverage& problem, const Cpu& backend) {
  return std::min(backend.threads, problem.batch.clouds) * measure<Workspace>(problem);
}

void run(const GridAverage& problem, const Cpu& backend) {
  const std::size_t bytes = measure<Workspace>(problem);
  cpu::share_out(problem.batch.clouds, std::min(backend.threads, problem.batch.clouds),
                 [&](std::int64_t b, int worker) {
                   ScratchCutter cutter(backend.scratch + worker * bytes);
                   sample(problem, b, Workspace(cutter, problem));
                 });
}

}  // namespace pith::kernels
