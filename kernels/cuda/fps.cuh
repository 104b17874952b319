/// What the FPS kernels share. A block samples one segment, a cloud or a stratum, in one launch.
#pragma once

#include <cstddef>
#include <cstdint>

#include <pith/kernels/cuda/warp.cuh>
#include <pith/kernels/fps.hpp>
#include <pith/kernels/point.hpp>

namespace pith::kernels::cuda {

/// The most points that a block holds in registers.
inline constexpr int kResidentLimit = 8192;

/// An FPS problem over clouds, or over the strata of Tree-FPS, whose picks go to their cloud's row.
struct Segments {
  Fps fps;
  const std::int64_t* rows = nullptr;     ///< If set, each segment's place in `fps.indices`.
  const std::int32_t* indices = nullptr;  ///< If set, the index to report for each point.
  /// A launch leaves segments outside these sizes to another kernel.
  std::int32_t least_size = 0;
  std::int32_t most_size = INT32_MAX;
};

/// For segments of up to kResidentLimit points: `most_size` decides the block's shape.
void launch_resident_fps(const Segments& segments, const Cuda& device);

/// For segments of any size.
std::size_t bucketed_fps_bytes(const Batch& batch);
void launch_bucketed_fps(const Segments& segments, const Cuda& device);

/// Above every distance, so that the first argmax picks the caller's start with no special case.
inline constexpr std::int32_t kStart = INT32_MAX;

__device__ inline std::int32_t distance_bits(Point a, Point b) {
  return __float_as_int(squared_distance(a, b));
}

/// A point that may be the next pick.
struct Candidate {
  Point point = {};
  std::int32_t distance = kUnavailable;
  std::int32_t index = INT32_MAX;

  // Non-negative floats order like their bits, so one integer max finds both the farthest point
  // and, through the inverted index, the lowest index among ties.
  __device__ std::int64_t key() const {
    return std::int64_t{distance} << 32 | static_cast<std::uint32_t>(~index);
  }
};

/// The warp's largest key. The hardware reduces 32 bits at a time, so it takes two steps.
__device__ inline std::int64_t warp_max_key(std::int64_t key) {
  const auto high = static_cast<std::int32_t>(key >> 32);
  const std::int32_t most = warp_max(high);
  return std::int64_t{most} << 32 | warp_max(high == most ? static_cast<std::uint32_t>(key) : 0U);
}

/// The last lane in which `holds` is true. Finding the first would take one more instruction.
__device__ inline int last_lane_where(bool holds) {
  return 31 - __clz(__ballot_sync(kFullWarp, holds));
}

/// A lane that holds the warp's largest key.
__device__ inline int argmax_lane(std::int64_t key) {
  return last_lane_where(key == warp_max_key(key));
}

/// Block-wide argmax over the candidates' keys. It lives in shared memory.
class BlockArgMax {
 public:
  static constexpr int kMaxWarps = 16;

  /// The whole block calls it; in each warp, one lane has `is_warp_best` set.
  ///
  /// Each warp writes its best key to shared memory, and every warp reduces those keys itself, so
  /// no broadcast follows. The slots are double-buffered by round, so a warp that runs ahead
  /// overwrites nothing that a slow warp still reads. That leaves one barrier per pick.
  __device__ Candidate reduce(int round, bool is_warp_best, const Candidate& own) {
    const int set = round & 1;
    if (is_warp_best) {
      keys_[set][warp_id()] = own.key();
      points_[set][warp_id()] = make_float4(own.point.x, own.point.y, own.point.z, 0);
    }
    __syncthreads();
    const bool has_slot = lane_id() < blockDim.x / kWarpSize;
    const std::int64_t key = has_slot ? keys_[set][lane_id()] : INT64_MIN;
    const std::int64_t winner = warp_max_key(key);
    const float4 p = points_[set][last_lane_where(key == winner)];
    return {{p.x, p.y, p.z},
            static_cast<std::int32_t>(winner >> 32),
            ~static_cast<std::int32_t>(winner)};
  }

 private:
  float4 points_[2][kMaxWarps];
  std::int64_t keys_[2][kMaxWarps];
};

/// Fills a row of `width` after its `picked` picks: the same picks again up to `repeat_to`, and
/// then -1. The whole block calls it.
__device__ inline void pad_picks(std::int32_t* row, int picked, int repeat_to, int width) {
  for (int i = picked + threadIdx.x; i < width; i += blockDim.x) {
    row[i] = picked > 0 && i < repeat_to ? row[i % picked] : -1;
  }
}

/// One segment; by default the calling block's.
class Segment {
 public:
  __device__ explicit Segment(const Segments& all) : Segment(all, blockIdx.x) {}
  __device__ Segment(const Segments& all, unsigned which)
      : number(which),
        begin(all.fps.batch.begin(number)),
        size(all.fps.batch.size(number)),
        count(all.fps.count_of(number)),
        all_(all),
        row_(all.rows != nullptr ? all.rows[number] : std::int64_t{number} * all.fps.count) {}

  __device__ bool is_for_this_launch() const {
    return size >= all_.least_size && size <= all_.most_size && (count > 0 || all_.rows == nullptr);
  }

  __device__ Point point(int i) const { return load_point(all_.fps.batch.points, begin + i); }

  __device__ std::int32_t initial_distance(int i, Point p) const {
    if (!is_finite(p)) return kUnavailable;
    return i == all_.fps.start_of(number) ? kStart : kUnreached;
  }

  /// A store only: a load here would hold up the whole block at the next barrier.
  __device__ void record(int round, const Candidate& pick) const {
    if (threadIdx.x != 0) return;
    all_.fps.indices[row_ + round] = pick.index;
    if (all_.fps.distances != nullptr) {
      all_.fps.distances[row_ + round] = __int_as_float(min(pick.distance, kUnreached));
    }
  }

  /// Maps a stratum's picks to indices in its cloud, or pads a cloud's picks.
  /// The whole block calls it.
  __device__ void finish(int picked) const {
    std::int32_t* row = all_.fps.indices + row_;
    if (all_.indices != nullptr) {
      __syncthreads();
      for (int i = threadIdx.x; i < picked; i += blockDim.x) row[i] = all_.indices[begin + row[i]];
      return;
    }
    // Points run out only in an argmax, whose barrier has made the earlier picks visible.
    pad_picks(row, picked, all_.fps.repeat ? count : 0, all_.fps.count);
    if (all_.fps.distances == nullptr) return;
    for (int i = picked + threadIdx.x; i < all_.fps.count; i += blockDim.x)
      all_.fps.distances[row_ + i] = 0;
  }

  const unsigned number;
  const std::int64_t begin;
  const int size;
  const int count;

 private:
  const Segments& all_;
  const std::int64_t row_;
};

}  // namespace pith::kernels::cuda
