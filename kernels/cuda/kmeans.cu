// Lloyd's k-means, started from FPS. The centres' sums are in fixed point, so integer atomics give
// the same result in any order.

#include <pith/kernels/kmeans.hpp>

#include <pith/kernels/cuda/bounding_box.cuh>
#include <pith/kernels/cuda/launch.cuh>
#include <pith/kernels/fixed_point.hpp>
#include <pith/kernels/fps.hpp>
#include <pith/kernels/scratch.hpp>

namespace pith::kernels {
namespace cuda {
namespace {

constexpr int kThreads = 128;
constexpr int kCloudThreads = 512;  // In the kernels that give a block to each cloud.
constexpr int kPointsPerThread = 4;
constexpr int kSlicePoints = kThreads * kPointsPerThread;
constexpr int kTileCentres = 512;

/// A cloud's fixed-point frame and number of centres, which only the device knows.
struct Summary {
  FixedFrame frame;
  std::int32_t centres;
};

struct Layout {
  Layout(ScratchCutter& cutter, const Kmeans& problem, const Cuda& device)
      : starts(cutter.take<std::int32_t>(problem.batch.clouds)),
        fps{.batch = problem.batch, .count = std::max(1, problem.most_centres()), .starts = starts},
        summaries(cutter.take<Summary>(problem.batch.clouds)),
        sums(cutter.take<FixedSum>(std::int64_t{problem.batch.clouds} * fps.count)),
        labels(cutter.take<std::int32_t>(problem.batch.total)) {
    fps.indices = cutter.take<std::int32_t>(std::int64_t{problem.batch.clouds} * fps.count);
    fps_scratch = cutter.take<std::byte>(static_cast<std::int64_t>(scratch_bytes(fps, device)));
    if (problem.labels != nullptr) labels = problem.labels;
  }

  std::int32_t* starts;
  Fps fps;
  Summary* summaries;
  FixedSum* sums;  ///< [clouds, fps.count]
  std::int32_t* labels;
  std::byte* fps_scratch;
};

__global__ void draw_starts(Kmeans problem, std::int32_t* starts) {
  if (grid_thread() < problem.batch.clouds) starts[grid_thread()] = problem.start_of(grid_thread());
}

__global__ void __launch_bounds__(kCloudThreads) place_centres(Kmeans problem, Layout layout) {
  const std::int64_t cloud = blockIdx.x;
  const float* xyz = problem.batch.xyz(cloud);
  const std::int32_t size = problem.batch.size(cloud);
  std::int32_t centres = 0;
  for (std::int32_t first = 0; first < layout.fps.count; first += kCloudThreads) {
    const std::int32_t c = first + threadIdx.x;
    const std::int32_t pick =
        c < layout.fps.count ? layout.fps.indices[cloud * layout.fps.count + c] : -1;
    if (pick >= 0) {
      store_point(problem.means_of(cloud), c, load_point(xyz, pick));
      layout.sums[cloud * layout.fps.count + c] = {};
    }
    centres += __syncthreads_count(pick >= 0);
  }
  for (std::int32_t i = threadIdx.x; i < size; i += kCloudThreads)
    layout.labels[problem.batch.begin(cloud) + i] = -1;
  const BoundingBox box = block_bounding_box(xyz, size);
  if (threadIdx.x == 0) layout.summaries[cloud] = {FixedFrame(box), centres};
}

// Centres pass through shared memory, where one 16-byte broadcast serves a thread's four points.
__global__ void __launch_bounds__(kThreads, 8) assign(Kmeans problem, Layout layout, int slices) {
  __shared__ float4 tile[kTileCentres];
  const std::int64_t cloud = blockIdx.x / slices;
  const std::int32_t first = blockIdx.x % slices * kSlicePoints;
  const std::int32_t size = problem.batch.size(cloud);
  if (first >= size) return;
  const auto index_of = [&](int p) { return first + p * kThreads + static_cast<int>(threadIdx.x); };

  Point points[kPointsPerThread];
  float best[kPointsPerThread];
  std::int32_t nearest[kPointsPerThread];
  for (int p = 0; p < kPointsPerThread; ++p) {
    points[p] = index_of(p) < size ? load_point(problem.batch.xyz(cloud), index_of(p))
                                   : Point{NAN, NAN, NAN};
    best[p] = INFINITY;
    nearest[p] = 0;
  }
  const std::int32_t centres = layout.summaries[cloud].centres;
  for (std::int32_t base = 0; base < centres; base += kTileCentres) {
    const int tiled = min(kTileCentres, centres - base);
    for (int c = threadIdx.x; c < tiled; c += kThreads) {
      const Point centre = load_point(problem.means_of(cloud), base + c);
      tile[c] = {centre.x, centre.y, centre.z, 0};
    }
    __syncthreads();
#pragma unroll 4
    for (int c = 0; c < tiled; ++c) {
      const float4 centre = tile[c];
      for (int p = 0; p < kPointsPerThread; ++p) {
        const float distance = squared_distance(points[p], {centre.x, centre.y, centre.z});
        nearest[p] = distance < best[p] ? base + c : nearest[p];
        best[p] = fminf(best[p], distance);
      }
    }
    __syncthreads();
  }

  // The sums are exact, so only a point that changes centre needs atomics: soon very few do.
  FixedSum* sums = layout.sums + cloud * layout.fps.count;
#pragma unroll
  for (int p = 0; p < kPointsPerThread; ++p) {
    if (!is_finite(points[p])) continue;
    std::int32_t& label = layout.labels[problem.batch.begin(cloud) + index_of(p)];
    if (label == nearest[p]) continue;
    const FixedPoint point = layout.summaries[cloud].frame.fixed(points[p]);
    if (label >= 0) sums[label].add(point, -1);
    sums[nearest[p]].add(point);
    label = nearest[p];
  }
}

__global__ void move_centres(Kmeans problem, Layout layout) {
  const std::int64_t cloud = grid_thread() / layout.fps.count;
  const std::int64_t c = grid_thread() % layout.fps.count;
  if (cloud >= problem.batch.clouds || c >= layout.summaries[cloud].centres) return;
  const FixedSum sum = layout.sums[grid_thread()];
  if (sum.points > 0)
    store_point(problem.means_of(cloud), c, layout.summaries[cloud].frame.mean(sum));
}

__global__ void pad(Kmeans problem, const Summary* summaries) {
  problem.pad(blockIdx.x, summaries[blockIdx.x].centres, threadIdx.x, blockDim.x);
}

}  // namespace
}  // namespace cuda

std::size_t scratch_bytes(const Kmeans& problem, const Cuda& backend) {
  return measure<cuda::Layout>(problem, backend);
}

void run(const Kmeans& problem, const Cuda& backend) {
  using namespace cuda;
  const std::int64_t clouds = problem.batch.clouds;
  ScratchCutter cutter(backend.scratch);
  const Layout layout(cutter, problem, backend);
  launch(backend, grid_for(clouds, kThreads), draw_starts, problem, layout.starts);
  Cuda for_fps = backend;
  for_fps.scratch = layout.fps_scratch;
  run(layout.fps, for_fps);
  launch(backend, {clouds, kCloudThreads}, place_centres, problem, layout);
  const int slices = ceil_div(problem.batch.max_size, kSlicePoints);
  for (std::int32_t iteration = 0; iteration < problem.iterations; ++iteration) {
    launch(backend, {clouds * slices, kThreads}, assign, problem, layout, slices);
    launch(backend, grid_for(clouds * layout.fps.count, kThreads), move_centres, problem, layout);
  }
  launch(backend, {clouds, kCloudThreads}, pad, problem, layout.summaries);
}

}  // namespace pith::kernels
