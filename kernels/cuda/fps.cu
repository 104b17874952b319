// FPS with the whole cloud in registers: global memory is read once, and written once a pick.
#include <pith/kernels/cuda/fps.cuh>

namespace pith::kernels {
namespace cuda {
namespace {

constexpr int kMaxThreads = BlockArgMax::kMaxWarps * kWarpSize;

template <int kPerThread>
__global__ void __launch_bounds__(kMaxThreads)
    resident_fps(const __grid_constant__ Segments segments) {
  __shared__ BlockArgMax argmax;
  const Segment segment(segments);
  if (!segment.is_for_this_launch()) return;

  const auto index_of = [](int slot) { return static_cast<int>(slot * blockDim.x + threadIdx.x); };
  Point points[kPerThread];
  std::int32_t distances[kPerThread];
#pragma unroll
  for (int slot = 0; slot < kPerThread; ++slot) {
    const int i = index_of(slot);
    points[slot] = i < segment.size ? segment.point(i) : Point{INFINITY, 0, 0};
    distances[slot] = segment.initial_distance(i, points[slot]);
  }

  Candidate own;
  int own_slot = 0;
  bool is_warp_best = false;
  const auto search = [&] {
#pragma unroll
    for (int slot = 0; slot < kPerThread; ++slot) {
      if (slot > 0 && distances[slot] <= own.distance) continue;
      own.point = points[slot];
      own.distance = distances[slot];
      own_slot = slot;
    }
    own.index = index_of(own_slot);
    is_warp_best = own.key() == warp_max_key(own.key());
  };

  search();
  int picked = 0;
  for (; picked < segment.count; ++picked) {
    const Candidate pick = argmax.reduce(picked, is_warp_best, own);
    if (pick.distance == kUnavailable) break;
    segment.record(picked, pick);

#pragma unroll
    for (int slot = 0; slot < kPerThread; ++slot) {
      distances[slot] = min(distances[slot], distance_bits(points[slot], pick.point));
    }

    // Distances only fall, so a warp's farthest point stays its farthest until a pick comes near
    // it. Most warps skip the search, which costs as much as the update.
    const bool reached = distance_bits(own.point, pick.point) <= own.distance;
    if (!__any_sync(kFullWarp, is_warp_best && reached)) continue;
    if (own.index == pick.index) {
#pragma unroll
      for (int slot = 0; slot < kPerThread; ++slot) {
        distances[slot] = slot == own_slot ? kUnavailable : distances[slot];
      }
    }
    search();
  }
  segment.finish(picked);
}

template <int kPerThread>
void launch_with(const Segments& segments, const Cuda& device) {
  const int threads = round_up(ceil_div(segments.most_size, kPerThread), kWarpSize);
  launch(device, {segments.fps.batch.clouds, threads}, resident_fps<kPerThread>, segments);
}

}  // namespace

// Every warp repeats the block argmax, so fewer warps are cheaper. A block has eight, two for each
// of a multiprocessor's schedulers, until their registers are full.
void launch_resident_fps(const Segments& segments, const Cuda& device) {
  if (segments.most_size <= 1024) return launch_with<4>(segments, device);
  if (segments.most_size <= 2048) return launch_with<8>(segments, device);
  launch_with<kResidentLimit / kMaxThreads>(segments, device);
}

}  // namespace cuda

std::size_t scratch_bytes(const Fps& problem, const Cuda& /*backend*/) {
  return problem.batch.max_size > cuda::kResidentLimit ? cuda::bucketed_fps_bytes(problem.batch)
                                                       : 0;
}

// One launch for the whole batch: a second, for its small clouds, would only queue behind the
// first.
void run(const Fps& problem, const Cuda& backend) {
  if (problem.batch.max_size == 0) {
    const std::size_t bytes = sizeof(std::int32_t) * problem.batch.clouds * problem.count;
    cuda::fill_bytes(problem.indices, 0xFF, bytes, backend.stream);
    if (problem.distances != nullptr) cuda::fill_bytes(problem.distances, 0, bytes, backend.stream);
    return;
  }
  const cuda::Segments segments{.fps = problem, .most_size = problem.batch.max_size};
  if (problem.batch.max_size > cuda::kResidentLimit)
    return cuda::launch_bucketed_fps(segments, backend);
  cuda::launch_resident_fps(segments, backend);
}

}  // namespace pith::kernels
