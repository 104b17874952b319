// kNN in feature space on the CPU, by brute force on blocks of 16 × 16 points.
#include <algorithm>
#include <array>
#include <cfloat>
#include <cmath>

#include <pith/kernels/cpu/spatial_index.hpp>
#include <pith/kernels/knn.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/feature_knn.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/top_k-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {

// Each vector of candidates that is loaded serves this many queries.
constexpr int kQueriesAtOnce = 8;

/// The squared distances from each point of one block to each point of another.
HWY_INLINE void measure_block(const float* queries, const float* candidates, std::int64_t channels,
                              Fan<Fan<float>>& distances) {
  for (int first = 0; first < kFan; first += kQueriesAtOnce) {
    for (int start = 0; start < kFan; start += kLanes) {
      Floats sums[kQueriesAtOnce];
      for (Floats& sum : sums) sum = hn::Zero(kFloats);
      for (std::int64_t c = 0; c < channels * kFan; c += kFan) {
        const Floats candidate = hn::Load(kFloats, candidates + c + start);
        for (int q = 0; q < kQueriesAtOnce; ++q) {
          const Floats difference = candidate - all(queries[c + first + q]);
          sums[q] = fused_multiply_add(difference, difference, sums[q]);
        }
      }
      for (int q = 0; q < kQueriesAtOnce; ++q) {
        hn::Store(sums[q], kFloats, &distances[first + q][start]);
      }
    }
  }
}

/// @param blocks  The cloud's features as [block, channel, kFan], NaN past its end.
void feature_knn_tile(const FeatureKnn& problem, const float* blocks, Tile tile) {
  const std::int64_t channels = problem.channels;
  const std::int32_t size = problem.batch.size(tile.cloud);
  const std::int32_t end = tile.start + tile.size;
  TopK found(problem.rows.k, FLT_MAX);
  alignas(64) Fan<Fan<float>> block_distances;

  for (std::int32_t first = tile.start; first < end; first += kFan) {
    found.clear();
    for (std::int32_t block = 0; block < size; block += kFan) {
      measure_block(blocks + first * channels, blocks + block * channels, channels,
                    block_distances);
      for (int query = 0; query < kFan; ++query) {
        found.offer(query, [&](int start, Floats& distances, Ints& indices) HWY_ATTR {
          distances = hn::Load(kFloats, &block_distances[query][start]);
          indices = hn::Iota(kInts, 0) + all(block + start);
        });
      }
    }
    found.finish();
    for (int query = 0; query < std::min(kFan, end - first); ++query) {
      found.write_row(query, problem.rows, problem.batch.begin(tile.cloud) + first + query);
    }
  }
}

}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels {
namespace cpu {
namespace {

HWY_EXPORT(feature_knn_tile);

// With a point to a lane, each distance is summed channel by channel, in the reference's order.
class FeatureBlocks {
 public:
  FeatureBlocks(ScratchCutter& cutter, const FeatureKnn& problem)
      : tiling_{problem.batch, kFanShift},
        block_floats_(std::int64_t{problem.channels} * kFan),
        values_(cutter.take<float>(tiling_.count() * block_floats_)) {}

  [[nodiscard]] float* of(std::int32_t cloud) const {
    return values_ + tiling_.first_of(cloud) * block_floats_;
  }

  void fill(const FeatureKnn& problem, Tile tile) const {
    const float* rows = problem.features + problem.batch.begin(tile.cloud) * problem.channels;
    const std::int64_t end = tile.start + tile.size;
    for (std::int64_t i = tile.start; i < round_up<std::int64_t>(end, kFan); ++i) {
      float* column = of(tile.cloud) + i / kFan * block_floats_ + i % kFan;
      for (std::int64_t c = 0; c < problem.channels; ++c) {
        column[c * kFan] = i < end ? rows[i * problem.channels + c] : NAN;
      }
    }
  }

 private:
  Tiling tiling_;
  std::int64_t block_floats_;
  float* values_;
};

}  // namespace
}  // namespace cpu

std::size_t scratch_bytes(const FeatureKnn& problem, const Cpu& /*backend*/) {
  return measure<cpu::FeatureBlocks>(problem);
}

void run(const FeatureKnn& problem, const Cpu& backend) {
  using namespace cpu;
  ScratchCutter cutter(backend.scratch);
  const FeatureBlocks blocks(cutter, problem);
  for_each_tile(problem.batch, backend.threads, [&](Tile tile) { blocks.fill(problem, tile); });
  for_each_tile(problem.batch, backend.threads, [&](Tile tile) {
    PITH_DISPATCH(feature_knn_tile)(problem, blocks.of(tile.cloud), tile);
  });
}

}  // namespace pith::kernels
#endif
