/// The loop of every kernel that is bound by memory bandwidth.
#pragma once

namespace pith::kernels::cuda {

/// A multiprocessor reaches the bandwidth of memory only with several kilobytes of loads under way.
/// Half of its threads, with this many 128-bit loads each, have 64.
inline constexpr int kLoadsInFlight = 4;

/// Calls `use(i, load(i))` for i from `begin` to `end` by `step`, in order, with `kItems` loads
/// issued before the first of them is used.
///
/// Unrolling alone does not do that. A compiler cannot move a load above a store that may alias it,
/// or above a test of the bound, so each item would wait for memory in turn. The items that are
/// left over have a loop of their own, and the main loop has no test inside it.
template <int kItems = kLoadsInFlight, typename Index, typename Load, typename Use>
__device__ void for_each_loaded(Index begin, Index end, Index step, Load load, Use use) {
  Index i = begin;
#pragma unroll 1
  for (const Index last = end - (kItems - 1) * step; i < last; i += kItems * step) {
    decltype(load(i)) items[kItems];
#pragma unroll
    for (int k = 0; k < kItems; ++k) items[k] = load(i + k * step);
#pragma unroll
    for (int k = 0; k < kItems; ++k) use(i + k * step, items[k]);
  }
#pragma unroll 1
  for (; i < end; i += step) use(i, load(i));
}

/// The same for i from 0 to `count`.
template <int kItems = kLoadsInFlight, typename Load, typename Use>
__device__ void for_each_loaded(int count, Load load, Use use) {
  for_each_loaded<kItems>(0, count, 1, load, use);
}

/// What an item loads from two arrays.
template <typename First, typename Second = First>
struct Both {
  First first;
  Second second;
};

template <typename First, typename Second>
__device__ Both<First, Second> both(const First& first, const Second& second) {
  return {first, second};
}

}  // namespace pith::kernels::cuda
