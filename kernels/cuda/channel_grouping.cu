// Grouping with channels first, and its backward pass, with no transposed copy.
//
// A point's channels lie a row apart, so an index names single floats. In global memory each would
// cost a whole sector. So the rows of points are held in shared memory, and global memory sees only
// coalesced runs. Clouds that are too large for that are left where they are.

#include <pith/kernels/channel_grouping.hpp>

#include <algorithm>

#include <pith/kernels/cuda/aligned_vector.cuh>
#include <pith/kernels/cuda/in_flight.cuh>
#include <pith/kernels/cuda/warp.cuh>

namespace pith::kernels {
namespace cuda {
namespace {

constexpr int kThreads = 256;
constexpr int kBlockChannels = 4;  // They share each load of an index.
constexpr int kMostStagedPoints = 64 * 1024 / (kBlockChannels * sizeof(float));
constexpr int kMostSharedSums = 48 * 1024 / sizeof(float);

// A block takes up to four channels of one cloud, and a chunk of its slots.
template <int kWidth, bool kStaged>
__global__ void __launch_bounds__(kThreads, 4)
    gather_channels(const GroupChannels p, int chunks, int chunk_slots) {
  extern __shared__ float4 shared[];
  const int strips = ceil_div(p.channels, kBlockChannels);
  const std::int64_t cloud = blockIdx.x / chunks / strips;
  const int first_channel = blockIdx.x / chunks % strips * kBlockChannels;
  const int channels = min(kBlockChannels, p.channels - first_channel);
  const std::int64_t row = cloud * p.channels + first_channel;
  const float* __restrict__ rows = p.features + row * p.points;
  auto* staged = reinterpret_cast<float*>(shared);
  if constexpr (kStaged) {
    for_each_loaded<kLoadsInFlight, int>(
        threadIdx.x * kWidth, channels * p.points, kThreads * kWidth,
        [&](int i) { return load_vector<kWidth>(rows + i); },
        [&](int i, const Floats<kWidth>& values) { store_vector(staged + i, values); });
    __syncthreads();
  }

  const std::int64_t first_slot = std::int64_t{blockIdx.x % chunks} * chunk_slots;
  const std::int32_t* indices = p.indices + cloud * p.slots + first_slot;
  float* __restrict__ out = p.grouped + row * p.slots + first_slot;
  for_each_loaded<kLoadsInFlight, int>(
      threadIdx.x * kWidth, min(p.slots - first_slot, std::int64_t{chunk_slots}), kThreads * kWidth,
      [&](int slot) { return load_vector<kWidth>(indices + slot); },
      [&](int slot, const AlignedVector<std::int32_t, kWidth>& index) {
        Floats<kWidth> values[kBlockChannels] = {};
#pragma unroll
        for (int c = 0; c < kBlockChannels; ++c) {
          for (int i = 0; i < kWidth; ++i) {
            if (c >= channels || !p.holds(index[i])) continue;
            values[c][i] = kStaged ? staged[c * p.points + index[i]]
                                   : rows[std::int64_t{c} * p.points + index[i]];
          }
        }
#pragma unroll
        for (int c = 0; c < kBlockChannels; ++c) {
          if (c < channels) store_vector(out + c * p.slots + slot, values[c]);
        }
      });
}

/// sums[index] += term for every lane, in the order of the lanes. Of the lanes that share an index,
/// the first collects the others' terms, so no atomic is needed. An index below 0 adds nothing.
__device__ void add_in_lane_order(float* sums, std::int32_t index, float term) {
  const unsigned peers = __match_any_sync(kFullWarp, index);
  const bool collects = index >= 0 && (peers & lanes_below()) == 0;
  float sum = collects ? sums[index] + term : 0;
  for (unsigned rest = collects ? peers & (peers - 1) : 0; __any_sync(kFullWarp, rest != 0);
       rest &= rest - 1) {
    const float other = __shfl_sync(kFullWarp, term, __ffs(rest) - 1);
    if (rest != 0) sum += other;
  }
  if (collects) sums[index] = sum;
  __syncwarp();
}

// A warp takes one row.
template <bool kWide, bool kShared>
__global__ void __launch_bounds__(kThreads, 4)
    sum_channel_gradients(const GroupChannelsBackward p) {
  constexpr int kEach = GroupChannelsBackward::kStride;
  static_assert(GroupChannelsBackward::kTile == kEach * kWarpSize);
  extern __shared__ float4 shared[];
  const std::int64_t row = grid_thread() / kWarpSize;
  if (row >= p.rows()) return;
  float* result = p.feature_gradient + row * p.points;
  float* sums = kShared ? reinterpret_cast<float*>(shared) + warp_id() * p.points : result;
  for (int i = lane_id(); i < p.points; i += kWarpSize) sums[i] = 0;
  __syncwarp();

  const std::int32_t* indices = p.indices_of(row);
  const float* terms = p.grouped_gradient + row * p.slots;
  for_each_loaded<kLoadsInFlight / 2, std::int64_t>(
      0, p.slots, GroupChannelsBackward::kTile,
      [&](std::int64_t tile) {
        const std::int64_t slot = tile + lane_id() * kEach;
        Both<AlignedVector<std::int32_t, kEach>, Floats<kEach>> loaded{{-1, -1, -1, -1}, {}};
        if constexpr (kWide) {
          if (slot < p.slots)
            loaded = {load_vector<kEach>(indices + slot), load_vector<kEach>(terms + slot)};
        } else {
          for (int i = 0; i < kEach; ++i) {
            if (slot + i >= p.slots) continue;
            loaded.first[i] = indices[slot + i];
            loaded.second[i] = terms[slot + i];
          }
        }
        return loaded;
      },
      [&](std::int64_t /*tile*/, const auto& loaded) {
#pragma unroll
        for (int i = 0; i < kEach; ++i)
          add_in_lane_order(sums, p.holds(loaded.first[i]) ? loaded.first[i] : -1,
                            loaded.second[i]);
      });
  if constexpr (kShared) {
    for (int i = lane_id(); i < p.points; i += kWarpSize) result[i] = sums[i];
  }
}

}  // namespace
}  // namespace cuda

void run(const GroupChannels& p, const Cuda& backend) {
  using namespace cuda;
  // Staging reads every point, which pays only if there are slots enough.
  const bool staged = p.points <= kMostStagedPoints && 4 * p.slots >= p.points;
  const bool wide = can_vectorise(p.points, p.features) &&
                    can_vectorise(p.slots % kVectorWidth, p.indices, p.grouped);
  const int chunk_slots = staged ? std::max(4096, 8 * p.points) : 1024;
  const std::int64_t chunks = ceil_div<std::int64_t>(p.slots, chunk_slots);
  const Grid grid{p.clouds * ceil_div(p.channels, kBlockChannels) * chunks, kThreads,
                  staged ? std::min(p.channels, kBlockChannels) * p.points * sizeof(float) : 0};
  const auto kernel = !staged ? gather_channels<1, false>
                      : wide  ? gather_channels<kVectorWidth, true>
                              : gather_channels<1, true>;
  launch(backend, grid, kernel, p, static_cast<int>(chunks), chunk_slots);
}

void run(const GroupChannelsBackward& p, const Cuda& backend) {
  using namespace cuda;
  if (p.points == 0) return;
  const bool shared = p.points <= kMostSharedSums;
  const bool wide = can_vectorise(p.slots % kVectorWidth, p.indices, p.grouped_gradient);
  const int warps = shared ? std::min(kMostSharedSums / p.points, 4) : 1;
  const Grid grid{ceil_div<std::int64_t>(p.rows(), warps), warps * kWarpSize,
                  shared ? warps * p.points * sizeof(float) : 0};
  const auto kernel =
      shared ? (wide ? sum_channel_gradients<true, true> : sum_channel_gradients<false, true>)
             : (wide ? sum_channel_gradients<true, false> : sum_channel_gradients<false, false>);
  launch(backend, grid, kernel, p);
}

}  // namespace pith::kernels
