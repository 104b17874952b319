/// Grouping of features that are stored channel by channel, as the back ends receive it.
#pragma once

#include <cstddef>
#include <cstdint>

#include <pith/kernels/problem.hpp>

namespace pith::kernels {

/// See ops/channel_grouping.hpp. A row is one channel of one cloud.
struct ChannelGrouping {
  std::int64_t clouds = 0;
  std::int32_t channels = 0;
  std::int32_t points = 0;                ///< Of each cloud.
  std::int64_t slots = 0;                 ///< Each cloud's (query, neighbour) pairs.
  const std::int32_t* indices = nullptr;  ///< [clouds, slots]

  [[nodiscard]] PITH_HOST_DEVICE std::int64_t rows() const { return clouds * channels; }
  [[nodiscard]] PITH_HOST_DEVICE const std::int32_t* indices_of(std::int64_t row) const {
    return indices + row / channels * slots;
  }
  [[nodiscard]] PITH_HOST_DEVICE bool holds(std::int32_t index) const {
    return index >= 0 && index < points;
  }
};

struct GroupChannels : ChannelGrouping {
  const float* features = nullptr;  ///< [rows, points]
  float* grouped = nullptr;         ///< [rows, slots]
};

/// Every back end adds the slots up tile by tile. Within a tile the order is 0, 4, 8 and so on, and
/// then 1, 5, 9: a warp's order, when each lane has loaded four slots.
struct GroupChannelsBackward : ChannelGrouping {
  static constexpr int kTile = 128;
  static constexpr int kStride = 4;

  const float* grouped_gradient = nullptr;  ///< [rows, slots]
  float* feature_gradient = nullptr;        ///< [rows, points]
};

void run(const GroupChannels& problem, Reference backend);
void run(const GroupChannels& problem, const Cpu& backend);
void run(const GroupChannels& problem, const Cuda& backend);
void run(const GroupChannelsBackward& problem, Reference backend);
void run(const GroupChannelsBackward& problem, const Cpu& backend);
void run(const GroupChannelsBackward& problem, const Cuda& backend);

template <typename Backend>
std::size_t scratch_bytes(const ChannelGrouping& /*problem*/, const Backend& /*backend*/) {
  return 0;
}

}  // namespace pith::kernels
