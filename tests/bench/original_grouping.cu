#include <pith/tests/bench/original_grouping.hpp>

#include <pith/kernels/cuda/launch.cuh>

namespace pith::test {
namespace {

using namespace kernels;

constexpr int kThreads = 512;

__global__ void fill_with_zeros(float* values, std::int64_t count) {
  if (cuda::grid_thread() < count) values[cuda::grid_thread()] = 0;
}

/// Calls visit(place among the grouped values, place among the features).
template <typename Visit>
__device__ void for_each_slot(const ChannelGrouping& p, int neighbours, Visit visit) {
  const std::int64_t queries = p.slots / neighbours;
  for (std::int64_t item = threadIdx.x; item < p.channels * queries; item += kThreads) {
    const std::int64_t row = blockIdx.x * p.channels + item / queries;
    const std::int64_t first = item % queries * neighbours;
    for (std::int64_t slot = first; slot < first + neighbours; ++slot) {
      visit(row * p.slots + slot, row * p.points + p.indices_of(row)[slot]);
    }
  }
}

__global__ void copy_slots(const GroupChannels p, int neighbours) {
  for_each_slot(p, neighbours, [&](auto slot, auto point) { p.grouped[slot] = p.features[point]; });
}

__global__ void add_slots(const GroupChannelsBackward p, int neighbours) {
  for_each_slot(p, neighbours, [&](auto slot, auto point) {
    atomicAdd(p.feature_gradient + point, p.grouped_gradient[slot]);
  });
}

}  // namespace

void original_grouping(const GroupChannels& p, int neighbours, CUstream_st* stream) {
  const std::int64_t count = p.rows() * p.slots;
  cuda::launch({stream}, cuda::grid_for(count, kThreads), fill_with_zeros, p.grouped, count);
  cuda::launch({stream}, {p.clouds, kThreads}, copy_slots, p, neighbours);
}

void original_grouping(const GroupChannelsBackward& p, int neighbours, CUstream_st* stream) {
  const std::int64_t count = p.rows() * p.points;
  cuda::launch({stream}, cuda::grid_for(count, kThreads), fill_with_zeros, p.feature_gradient,
               count);
  cuda::launch({stream}, {p.clouds, kThreads}, add_slots, p, neighbours);
}

}  // namespace pith::test
