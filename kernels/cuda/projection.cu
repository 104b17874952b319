// Projects clouds to images: occupied voxels through a hash set, and depth through a z-buffer of
// 64-bit atomicMin keys.

#include <pith/kernels/projection.hpp>

#include <pith/kernels/cuda/bounding_box.cuh>
#include <pith/kernels/cuda/launch.cuh>
#include <pith/kernels/scratch.hpp>

namespace pith::kernels {
namespace cuda {
namespace {

constexpr int kThreads = 256;
constexpr int kSlicePoints = 4 * kThreads;

/// The points of one cloud that the calling block takes.
struct Slice {
  __device__ explicit Slice(const Batch& batch)
      : cloud(blockIdx.x / per_cloud(batch)),
        begin(blockIdx.x % per_cloud(batch) * kSlicePoints),
        end(min(batch.size(cloud), begin + kSlicePoints)),
        xyz(batch.xyz(cloud)) {}

  __host__ __device__ static int per_cloud(const Batch& batch) {
    return ceil_div(batch.max_size, kSlicePoints);
  }
  static Grid grid(const Batch& batch) {
    return {std::int64_t{batch.clouds} * per_cloud(batch), kThreads};
  }

  /// Calls visit(index, point) for the calling thread's finite points.
  template <typename Visit>
  __device__ void for_each(Visit visit) const {
    for (std::int32_t i = begin + threadIdx.x; i < end; i += kThreads) {
      const Point point = load_point(xyz, i);
      if (is_finite(point)) visit(i, point);
    }
  }

  std::int64_t cloud;
  std::int32_t begin;
  std::int32_t end;
  const float* xyz;
};

__global__ void __launch_bounds__(kThreads) find_bounds(Batch batch, AtomicBox* boxes) {
  const Slice slice(batch);
  if (slice.begin >= slice.end) return;
  const BoundingBox box =
      block_bounding_box(slice.xyz + 3 * std::int64_t{slice.begin}, slice.end - slice.begin);
  if (warp_id() == 0) boxes[slice.cloud].merge(box);
}

/// The clouds' boxes and an array of 64-bit keys. All ones means "nothing yet" in both, so one fill
/// prepares them.
struct Workspace {
  Workspace(ScratchCutter& cutter, const Batch& batch, std::int64_t key_count)
      : boxes(cutter.take<AtomicBox>(batch.clouds)), keys(cutter.take<std::uint64_t>(key_count)) {}

  static Workspace prepare(const Batch& batch, std::int64_t key_count, const Cuda& device) {
    ScratchCutter cutter(device.scratch);
    const Workspace workspace(cutter, batch, key_count);
    fill_bytes(device.scratch, AtomicBox::kEmptyByte, cutter.used(), device.stream);
    launch(device, Slice::grid(batch), find_bounds, batch, workspace.boxes);
    return workspace;
  }

  AtomicBox* boxes;
  std::uint64_t* keys;
};

// Whichever thread first puts a voxel in the cloud's hash set draws it.
__global__ void __launch_bounds__(kThreads)
    draw_voxels(VoxelProjection problem, Workspace workspace) {
  const Slice slice(problem.batch);
  const BoundingBox box = workspace.boxes[slice.cloud].read();
  if (box.empty()) return;
  const VoxelFrame frame(problem, box);
  std::uint64_t* table = workspace.keys + 2 * problem.batch.begin(slice.cloud);
  const std::uint32_t slots = table_slots(problem.batch.size(slice.cloud));
  std::int32_t* images = problem.images + 2 * slice.cloud * problem.pixels();
  slice.for_each([&](std::int32_t, Point point) {
    const Voxel voxel = frame.voxel_of(point);
    if (!insert_cell(table, slots, cell_key(voxel.x, voxel.y, voxel.z)).is_new) return;
    atomicAdd(images + frame.frontal_pixel(voxel), 1);
    atomicAdd(images + frame.top_down_pixel(voxel), 1);
  });
}

constexpr unsigned kSign = 0x80000000;

// With the depth above the index, one integer minimum finds the nearest point and, among ties, the
// lowest index. The problem is a grid constant so that indexing its cameras needs no local copy.
__global__ void __launch_bounds__(kThreads)
    draw_depths(const __grid_constant__ DepthProjection problem, Workspace workspace) {
  const Slice slice(problem.batch);
  const BoundingBox box = workspace.boxes[slice.cloud].read();
  if (box.empty()) return;
  const DepthFrame frame(problem, box);
  slice.for_each([&](std::int32_t index, Point point) {
    const Point offset = frame.offset_of(point);
    for (int v = 0; v < problem.views; ++v) {
      const Camera& camera = problem.cameras[v];
      const std::int64_t pixel =
          (slice.cloud * problem.views + v) * problem.pixels() + frame.pixel_of(offset, camera);
      const unsigned long long depth = ordered_bits(DepthFrame::depth_of(offset, camera)) ^ kSign;
      atomicMin(reinterpret_cast<unsigned long long*>(workspace.keys + pixel), depth << 32 | index);
      atomicAdd(problem.counts + pixel, 1);
    }
  });
}

__global__ void unpack_depths(const std::uint64_t* keys, std::int64_t pixels, float* depths,
                              std::int32_t* indices) {
  const std::int64_t pixel = grid_thread();
  if (pixel >= pixels) return;
  const std::uint64_t key = keys[pixel];
  const auto index = static_cast<std::int32_t>(key);
  indices[pixel] = index;
  depths[pixel] =
      index < 0 ? INFINITY : from_ordered_bits(static_cast<unsigned>(key >> 32) ^ kSign);
}

std::int64_t all_pixels(const DepthProjection& problem) {
  return problem.pixels() * problem.views * problem.batch.clouds;
}

}  // namespace
}  // namespace cuda

std::size_t scratch_bytes(const VoxelProjection& problem, const Cuda& /*backend*/) {
  return measure<cuda::Workspace>(problem.batch, 2 * problem.batch.total);
}

void run(const VoxelProjection& problem, const Cuda& backend) {
  using namespace cuda;
  const Batch& batch = problem.batch;
  if (batch.clouds == 0) return;
  fill_bytes(problem.images, 0, 2 * problem.pixels() * batch.clouds * sizeof(std::int32_t),
             backend.stream);
  launch(backend, Slice::grid(batch), draw_voxels, problem,
         Workspace::prepare(batch, 2 * batch.total, backend));
}

std::size_t scratch_bytes(const DepthProjection& problem, const Cuda& /*backend*/) {
  return measure<cuda::Workspace>(problem.batch, cuda::all_pixels(problem));
}

void run(const DepthProjection& problem, const Cuda& backend) {
  using namespace cuda;
  const std::int64_t pixels = all_pixels(problem);
  if (pixels == 0) return;
  fill_bytes(problem.counts, 0, pixels * sizeof(std::int32_t), backend.stream);
  const Workspace workspace = Workspace::prepare(problem.batch, pixels, backend);
  launch(backend, Slice::grid(problem.batch), draw_depths, problem, workspace);
  launch(backend, grid_for(pixels, kThreads), unpack_depths, workspace.keys, pixels, problem.depths,
         problem.indices);
}

}  // namespace pith::kernels
