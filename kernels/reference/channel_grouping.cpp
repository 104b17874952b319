// The definition of grouping with channels first.
#include <pith/kernels/channel_grouping.hpp>

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

namespace pith::kernels {

void run(const GroupChannels& p, Reference /*backend*/) {
  for (std::int64_t row = 0; row < p.rows(); ++row) {
    for (std::int64_t slot = 0; slot < p.slots; ++slot) {
      const std::int32_t index = p.indices_of(row)[slot];
      p.grouped[row * p.slots + slot] = p.holds(index) ? p.features[row * p.points + index] : 0;
    }
  }
}

void run(const GroupChannelsBackward& p, Reference /*backend*/) {
  std::vector<std::int64_t> order(p.slots);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [](std::int64_t slot) {
    return std::pair(slot / GroupChannelsBackward::kTile, slot % GroupChannelsBackward::kStride);
  });
  std::fill_n(p.feature_gradient, p.rows() * p.points, 0.0F);
  for (std::int64_t row = 0; row < p.rows(); ++row) {
    for (const std::int64_t slot : order) {
      const std::int32_t index = p.indices_of(row)[slot];
      if (p.holds(index))
        p.feature_gradient[row * p.points + index] += p.grouped_gradient[row * p.slots + slot];
    }
  }
}

}  // namespace pith::kernels
