// oneDNN multiplies, and the threads are ours. Its own split follows the thread count, and with it
// the order of the sums; ours follows the shapes alone.
#include <pith/kernels/tensor/product.hpp>

#include <omp.h>

#include <algorithm>
#include <mutex>
#include <new>

#include <oneapi/dnnl/dnnl.h>

#include <pith/kernels/cpu/instruction_set.hpp>
#include <pith/kernels/cpu/tensor/bf16_product.hpp>
#include <pith/kernels/scratch.hpp>

namespace pith::kernels::tensor {
namespace {

constexpr std::int64_t kWantedTasks = 8;
constexpr std::int64_t kLeastWork = std::int64_t{1} << 20;  // Multiply-adds in a task.
constexpr std::int64_t kLeastDepth = 1024;
constexpr std::int64_t kMostPartialSums = std::int64_t{1} << 20;

/// A task is a tile of c, over one slice of the depth. A weight gradient, which is a small matrix
/// summed over very many rows, can only be shared out by depth.
struct Tiling {
  explicit Tiling(const Product& p)
      : rows(std::min<std::int64_t>(p.rows, 1024)),
        columns(std::min<std::int64_t>(p.columns, 512)) {
    if (p.a_transposed) {
      slices = std::clamp<std::int64_t>(
          std::min(p.depth / kLeastDepth, kMostPartialSums / (p.rows * p.columns)), 1, 64);
    }
    depth = ceil_div(p.depth, slices);
    while (tiles(p) * slices < kWantedTasks && rows * columns * depth >= 2 * kLeastWork) {
      std::int64_t& longer = rows >= columns ? rows : columns;
      if (longer <= 128) break;
      longer = round_up<std::int64_t>(longer / 2, 16);
    }
  }

  [[nodiscard]] std::int64_t tiles(const Product& p) const {
    return ceil_div(p.rows, rows) * ceil_div(p.columns, columns);
  }

  std::int64_t rows;
  std::int64_t columns;
  std::int64_t depth = 0;
  std::int64_t slices = 1;
};

struct Layout {
  Layout(ScratchCutter& cutter, const Product& p, const Tiling& tiling, int threads)
      : partial(cutter.take<float>((tiling.slices - 1) * p.rows * p.columns)),
        thread_bytes(p.precision == Precision::bf16
                         ? cpu::bf16_tile_bytes(tiling.rows, tiling.columns, tiling.depth)
                         : 0),
        rounded(cutter.take<std::byte>(static_cast<std::int64_t>(threads * thread_bytes))) {}

  float* partial;  ///< A matrix for each slice but the first, which goes straight to c.
  std::size_t thread_bytes;
  std::byte* rounded;  ///< Each thread's bf16 operands.
};

bool multiply(const Product& p, const Tiling& tiling, std::int64_t task, const Layout& layout) {
  const std::int64_t across = ceil_div(p.columns, tiling.columns);
  const std::int64_t slice = task / tiling.tiles(p);
  const std::int64_t row = task % tiling.tiles(p) / across * tiling.rows;
  const std::int64_t column = task % across * tiling.columns;
  const std::int64_t step = slice * tiling.depth;
  float* c = slice == 0 ? p.c : layout.partial + (slice - 1) * p.rows * p.columns;
  const cpu::ProductTile tile{.row = row,
                              .column = column,
                              .step = step,
                              .rows = std::min(tiling.rows, p.rows - row),
                              .columns = std::min(tiling.columns, p.columns - column),
                              .depth = std::min(tiling.depth, p.depth - step),
                              .c = c + row * p.columns + column,
                              .accumulate = slice == 0 && p.accumulate};
  if (p.precision == Precision::bf16) {
    return cpu::multiply_in_bf16(p, tile,
                                 layout.rounded + omp_get_thread_num() * layout.thread_bytes);
  }
  return dnnl_sgemm(p.a_transposed ? 'T' : 'N', p.b_transposed ? 'T' : 'N', tile.rows, tile.columns,
                    tile.depth, 1, p.a_at(row, step), p.a_stride(), p.b_at(step, column),
                    p.b_stride(), tile.accumulate ? 1 : 0, tile.c, p.columns) == dnnl_success;
}

// oneDNN has no portable kernels, so SSE4.1 is its lowest. It takes the setting only before its
// first product in the process, and a host program that came earlier keeps its own.
void limit_onednn_to_instruction_set() {
  static std::once_flag limited;
  std::call_once(limited, [] {
    const std::string_view name = cpu::current_instruction_set().name;
    if (name == cpu::instruction_sets().front().name) return;
    dnnl_set_max_cpu_isa(name == "avx2" ? dnnl_cpu_isa_avx2 : dnnl_cpu_isa_sse41);
  });
}

}  // namespace

bool cpu_has_bf16() {
  limit_onednn_to_instruction_set();
  return cpu::onednn_has_bf16();
}

std::size_t scratch_bytes(const Product& problem, const Cpu& backend) {
  return measure<Layout>(problem, Tiling(problem), backend.threads);
}

void run(const Product& problem, const Cpu& backend) {
  limit_onednn_to_instruction_set();
  const Tiling tiling(problem);
  const std::int64_t tasks = tiling.tiles(problem) * tiling.slices;
  ScratchCutter cutter(backend.scratch);
  const Layout layout(cutter, problem, tiling, backend.threads);
  bool done = true;
#pragma omp parallel num_threads(backend.threads) if (tasks > 1) reduction(&& : done)
  {
    omp_set_num_threads(1);  // For oneDNN, until this region ends.
#pragma omp for schedule(dynamic)
    for (std::int64_t task = 0; task < tasks; ++task) {
      done = multiply(problem, tiling, task, layout) && done;
    }
    if (tiling.slices > 1) {
#pragma omp for nowait
      for (std::int64_t row = 0; row < problem.rows; ++row) {
        float* c = problem.c + row * problem.columns;
        for (std::int64_t slice = 1; slice < tiling.slices; ++slice) {
          const float* part = layout.partial + ((slice - 1) * problem.rows + row) * problem.columns;
          for (std::int64_t i = 0; i < problem.columns; ++i) c[i] += part[i];
        }
      }
    }
  }
  // The arguments are sound, which leaves its packing buffers as the only thing that can fail.
  if (!done) throw std::bad_alloc();
}

}  // namespace pith::kernels::tensor
