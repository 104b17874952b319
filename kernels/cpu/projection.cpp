// Voxel and depth projection on the CPU: how clouds are cut into work for threads.
#include <pith/kernels/projection.hpp>

#include <omp.h>

#include <algorithm>
#include <array>

#include <pith/kernels/cpu/bounding_box.hpp>
#include <pith/kernels/cpu/parts.hpp>
#include <pith/kernels/scratch.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/projection.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/projection_depth-inl.hpp>
#include <pith/kernels/cpu/projection_voxels-inl.hpp>

#if HWY_ONCE
namespace pith::kernels {
namespace cpu {
namespace {

HWY_EXPORT(draw_packed);
HWY_EXPORT(project_views);

/// For a cloud too wide for Packing, such as a whole plot.
void draw_wide(const float* xyz, std::int32_t size, const VoxelFrame& frame, Slab slab,
               std::uint64_t* table, Canvas canvas) {
  std::fill_n(table, table_slots(size), kNoCell);
  for (std::int32_t i = 0; i < size; ++i) {
    const Point point = load_point(xyz, i);
    if (!is_finite(point)) continue;
    const Voxel voxel = frame.voxel_of(point);
    if (voxel.y < slab.low || voxel.y >= slab.high) continue;
    if (!insert_cell(table, table_slots(size), cell_key(voxel.x, voxel.y, voxel.z)).is_new)
      continue;
    ++canvas.frontal[frame.frontal_pixel(voxel)];
    ++canvas.top_down[frame.top_down_pixel(voxel)];
  }
}

/// The column of the frontal image at which a slab starts: a quantile of a sample of the points, as
/// trees lean. Every part computes the same edges.
std::int64_t slab_edge(const float* xyz, std::int32_t size, const VoxelFrame& frame, int number,
                       int parts) {
  if (number == 0 || number == parts) return number == 0 ? 0 : frame.size;
  std::array<std::int32_t, 256> ys{};
  for (std::size_t i = 0; i < ys.size(); ++i) {
    const Point point = load_point(xyz, static_cast<std::int64_t>(i * size / ys.size()));
    ys[i] = is_finite(point) ? frame.voxel_of(point).y : frame.last.y / 2;
  }
  const auto quantile = ys.begin() + std::ssize(ys) * number / parts;
  std::nth_element(ys.begin(), quantile, ys.end());
  return (*quantile + frame.margin_y + frame.bin / 2) / frame.bin;
}

/// One worker's memory.
struct SlabWorkspace {
  SlabWorkspace(ScratchCutter& cutter, const VoxelProjection& problem, bool shares_cloud)
      : frontal(cutter.take<std::int32_t>(shares_cloud ? problem.pixels() : 0)),
        tables(cutter.take<std::byte>(16 * std::int64_t{problem.batch.max_size} +
                                      2 * (65'536 + 32))) {}

  /// Slabs meet in every row of the frontal image, where threads would fight over cache lines.
  std::int32_t* frontal;
  /// Enough for a wide cloud's table, and for a queue and a VoxelSet.
  std::byte* tables;
};

void project_slab(const VoxelProjection& problem, Part part, std::byte* scratch) {
  ScratchCutter cutter(scratch);
  const SlabWorkspace workspace(cutter, problem, part.parts > 1);
  const float* xyz = problem.batch.xyz(part.cloud);
  const std::int32_t size = problem.batch.size(part.cloud);
  std::int32_t* images = problem.images + 2 * problem.pixels() * part.cloud;
  const BoundingBox box = bounding_box(xyz, size);
  if (box.empty()) {
    if (part.number == 0) std::fill_n(images, 2 * problem.pixels(), 0);
    return;
  }
  const VoxelFrame frame(problem, box);
  const std::int64_t side = problem.size;
  const std::int64_t first = slab_edge(xyz, size, frame, part.number, part.parts);
  const std::int64_t last = slab_edge(xyz, size, frame, part.number + 1, part.parts);
  const Canvas canvas{part.parts > 1 ? workspace.frontal : images, images};
  for (std::int64_t row = 0; row < side; ++row)
    std::fill_n(canvas.frontal + row * side + first, last - first, 0);
  std::fill_n(images + (2 * side - last) * side, (last - first) * side, 0);

  const Slab slab{static_cast<std::int32_t>(first * frame.bin - frame.margin_y),
                  static_cast<std::int32_t>(last * frame.bin - frame.margin_y)};
  if (Packing(frame.last).bits < 32) {
    PITH_DISPATCH(draw_packed)(xyz, size, frame, slab, part.parts, workspace.tables, canvas);
  } else {
    draw_wide(xyz, size, frame, slab, reinterpret_cast<std::uint64_t*>(workspace.tables), canvas);
  }
  for (std::int64_t row = 0; row < side && part.parts > 1; ++row) {
    std::copy_n(canvas.frontal + row * side + first, last - first, images + row * side + first);
  }
}

// Every slab reads the whole cloud, so more than a few gain nothing.
Parts slabs_of(const VoxelProjection& problem, int threads) {
  return {problem.batch.clouds, threads, std::min(problem.batch.max_size / 4096, 8)};
}

std::size_t workspace_bytes(const VoxelProjection& problem, int threads) {
  return measure<SlabWorkspace>(problem, slabs_of(problem, threads).cuts_clouds());
}

void project(const VoxelProjection& problem, const Cpu& backend) {
  slabs_of(problem, backend.threads).for_each([&](Part part) {
    project_slab(
        problem, part,
        backend.scratch + omp_get_thread_num() * workspace_bytes(problem, backend.threads));
  });
}

Parts views_of(const DepthProjection& problem, int threads) {
  return {problem.batch.clouds, threads, problem.views};
}

std::size_t workspace_bytes(const DepthProjection& problem) {
  return measure<HWY_NAMESPACE::Renderer>(problem);
}

void project(const DepthProjection& problem, const Cpu& backend) {
  views_of(problem, backend.threads).for_each([&](Part part) {
    const BoundingBox box =
        bounding_box(problem.batch.xyz(part.cloud), problem.batch.size(part.cloud));
    const DepthFrame frame(problem, box.empty() ? BoundingBox{} : box);
    PITH_DISPATCH(project_views)
    (problem, frame, part, backend.scratch + omp_get_thread_num() * workspace_bytes(problem));
  });
}

}  // namespace
}  // namespace cpu

std::size_t scratch_bytes(const VoxelProjection& problem, const Cpu& backend) {
  return cpu::slabs_of(problem, backend.threads).workers() *
         cpu::workspace_bytes(problem, backend.threads);
}

std::size_t scratch_bytes(const DepthProjection& problem, const Cpu& backend) {
  return cpu::views_of(problem, backend.threads).workers() * cpu::workspace_bytes(problem);
}

void run(const VoxelProjection& problem, const Cpu& backend) { cpu::project(problem, backend); }
void run(const DepthProjection& problem, const Cpu& backend) { cpu::project(problem, backend); }

}  // namespace pith::kernels
#endif
