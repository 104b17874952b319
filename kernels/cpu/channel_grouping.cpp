// Grouping with channels first, on the CPU. Threads share out the rows, and a row's points stay in
// cache while its slots stream by.
#include <pith/kernels/channel_grouping.hpp>

#include <algorithm>

namespace pith::kernels {
namespace {

bool worth_threads(const ChannelGrouping& p) { return p.rows() * (p.slots + p.points) > 32768; }

}  // namespace

void run(const GroupChannels& p, const Cpu& backend) {
#pragma omp parallel for num_threads(backend.threads) if (worth_threads(p))
  for (std::int64_t row = 0; row < p.rows(); ++row) {
    const std::int32_t* indices = p.indices_of(row);
    const float* from = p.features + row * p.points;
    std::transform(indices, indices + p.slots, p.grouped + row * p.slots,
                   [from](std::int32_t index) { return index < 0 ? 0.0F : from[index]; });
  }
}

void run(const GroupChannelsBackward& p, const Cpu& backend) {
  constexpr int kTile = GroupChannelsBackward::kTile;
  constexpr int kStride = GroupChannelsBackward::kStride;
#pragma omp parallel for num_threads(backend.threads) if (worth_threads(p))
  for (std::int64_t row = 0; row < p.rows(); ++row) {
    const std::int32_t* indices = p.indices_of(row);
    const float* terms = p.grouped_gradient + row * p.slots;
    float* sums = p.feature_gradient + row * p.points;
    std::fill_n(sums, p.points, 0.0F);
    for (std::int64_t tile = 0; tile < p.slots; tile += kTile) {
      const std::int64_t end = std::min(p.slots, tile + kTile);
      for (int first = 0; first < kStride; ++first) {
        for (std::int64_t slot = tile + first; slot < end; slot += kStride) {
          if (indices[slot] >= 0) sums[indices[slot]] += terms[slot];
        }
      }
    }
  }
}

}  // namespace pith::kernels
