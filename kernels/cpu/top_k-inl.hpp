// Top-k selection for 16 queries at once, by sorting networks with one query in each vector lane.
// Highway includes this once for each instruction set.
#if defined(PITH_KERNELS_CPU_TOP_K_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PITH_KERNELS_CPU_TOP_K_INL
#undef PITH_KERNELS_CPU_TOP_K_INL
#else
#define PITH_KERNELS_CPU_TOP_K_INL
#endif

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <type_traits>

#include <pith/kernels/cpu/vector-inl.hpp>
#include <pith/kernels/knn.hpp>
#include <pith/kernels/search.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {

/// A sort key is 64 bits: a squared distance above an index, so ties go to the lowest index.
/// Vectors hold keys as doubles, which order like their bits and have a minimum and a maximum
/// instruction.
using Key = std::conditional_t<kIsPortable, std::uint64_t, double>;
inline constexpr int kKeyLanes = std::max(kLanes / 2, 1);
using KeyTag = hn::CappedTag<Key, kKeyLanes>;
using Keys = hn::Vec<KeyTag>;
inline constexpr KeyTag kKeys;

/// Added to a distance's bits, so that no key is a subnormal double, which a host program may have
/// told the processor to read as zero.
inline constexpr std::int32_t kKeyBias = 1 << 20;

HWY_INLINE std::uint64_t key_of(float squared_distance, std::int32_t index) {
  const std::uint64_t high = std::bit_cast<std::uint32_t>(squared_distance) + kKeyBias;
  return high << 32 | static_cast<std::uint32_t>(index);
}

HWY_INLINE std::int32_t index_of(std::uint64_t key) { return static_cast<std::int32_t>(key); }

HWY_INLINE float distance_of(std::uint64_t key) {
  return std::bit_cast<float>(static_cast<std::int32_t>(key >> 32) - kKeyBias);
}

HWY_INLINE void compare_exchange(Keys& low, Keys& high) {
  const Keys least = hn::Min(low, high);
  high = hn::Max(low, high);
  low = least;
}

/// Batcher's odd-even merge of the two sorted halves of `keys`, in every lane.
template <int kCount, int kStride = 1>
HWY_INLINE void merge_halves(Keys* keys) {
  if constexpr (kCount == 2) {
    compare_exchange(keys[0], keys[kStride]);
  } else {
    merge_halves<kCount / 2, 2 * kStride>(keys);
    merge_halves<kCount / 2, 2 * kStride>(keys + kStride);
#pragma GCC unroll 8
    for (int i = 1; i + 1 < kCount; i += 2) {
      compare_exchange(keys[i * kStride], keys[(i + 1) * kStride]);
    }
  }
}

template <int kCount>
HWY_INLINE void sort_keys(Keys* keys) {
  if constexpr (kCount > 1) {
    sort_keys<kCount / 2>(keys);
    sort_keys<kCount / 2>(keys + kCount / 2);
    merge_halves<kCount>(keys);
  }
}

/// Keeps the k nearest candidates of each of 16 queries.
///
/// A heap mispredicts a branch or two for every candidate. Here the candidates that beat a query's
/// k-th best are only appended to its queue. Queues are emptied eight candidates at a time, for a
/// vector of queries together: the eight are sorted, and merged through the sorted lists.
class TopK {
 public:
  static constexpr int kQueries = 16;

  /// @param limit  No squared distance above it is kept. It is not negative.
  TopK(std::int32_t k, float limit)
      : k_(k),
        blocks_(ceil_div(k, kBlock)),
        queue_limit_(std::min((is_long() ? 3 * k : k) + 2 * kOffered, kQueueLimit)),
        limit_(limit) {}

  HWY_INLINE void clear() {
    queued_.fill(0);
    filled_blocks_.fill(0);
    threshold_bits_.fill(std::bit_cast<std::int32_t>(limit_));
    threshold_index_.fill(INT32_MAX - 1);
  }

  /// The lanes whose (distance, index) comes before the query's k-th best. NaN never does.
  [[nodiscard]] HWY_INLINE Mask improves(int query, Floats distances, Ints indices) const {
    // An index that would lose a tie needs a distance that is lower by one step.
    const Ints step = hn::VecFromMask(kInts, indices > all(threshold_index_[query]));
    return distances <= hn::BitCast(kFloats, all(threshold_bits_[query]) + step);
  }

  /// Offers a query the 16 candidates that `candidates(start, distances, indices)` gives, a vector
  /// at a time. No candidate may be offered to a query twice.
  template <typename Candidates>
  HWY_INLINE void offer(int query, const Candidates& candidates) {
    Queue& queue = queues_[query];
    int size = queued_[query];
    for (int start = 0; start < kOffered; start += kLanes) {
      Floats distances;
      Ints indices;
      candidates(start, distances, indices);
      const Compactor better(improves(query, distances, indices));
      better.store(hn::BitCast(kInts, distances), &queue[size]);
      better.store(indices, &queue[kQueueSize + size]);
      size += better.count();
    }
    queued_[query] = size;
    if (HWY_UNLIKELY(size > queue_limit_)) make_room(query);
  }

  /// Brings improves() up to date with the candidates so far, or nearly.
  HWY_INLINE void tighten() {
    if (is_long()) {
      for (int query = 0; query < kQueries; ++query) shorten_queue(query);
    } else {
      for (int group = 0; group < kGroups; ++group) flush_group(group);
    }
  }

  /// Comes after the last offer(), and before key().
  HWY_INLINE void finish() {
    tighten();
    for (int group = 0; group < kGroups && is_long(); ++group) flush_group(group);
    const Keys missing = hn::Set(kKeys, std::bit_cast<Key>(key_of(limit_, -1)));
    for (int group = 0; group < kGroups; ++group) {
      for (int rank = filled_blocks_[group] * kBlock; rank < k_; ++rank) {
        hn::Store(missing, kKeys, &sorted_[rank][group * kKeyLanes]);
      }
    }
  }

  /// A query's neighbour of some rank below k. Past the last neighbour it is (limit, -1).
  [[nodiscard]] HWY_INLINE std::uint64_t key(int query, int rank) const {
    return std::bit_cast<std::uint64_t>(sorted_[rank][query]);
  }

  /// The neighbours of one rank, for a vector of queries from `first` on.
  [[nodiscard]] HWY_INLINE Ints indices(int first, int rank) const {
#if HWY_TARGET == HWY_SCALAR
    return all(index_of(key(first, rank)));
#else
    const Key* keys = &sorted_[rank][first];
    return hn::ConcatEven(kInts, hn::BitCast(kInts, hn::Load(kKeys, keys + kKeyLanes)),
                          hn::BitCast(kInts, hn::Load(kKeys, keys)));
#endif
  }

  /// For each query, how many of its first `most` neighbours are within a squared distance, which
  /// is the limit at most. Negative for none.
  HWY_INLINE void count_within(float reach, int most, std::int32_t* counts) const {
    const Keys bound = hn::Set(kKeys, std::bit_cast<Key>(reach < 0 ? 0 : key_of(reach, -1)));
    const hn::RebindToSigned<KeyTag> wide;
    for (int first = 0; first < kQueries; first += kKeyLanes) {
      auto count = hn::Zero(wide);
      for (int rank = 0; rank < most; ++rank) {
        const auto within = hn::Load(kKeys, &sorted_[rank][first]) < bound;
        count -= hn::VecFromMask(wide, hn::RebindMask(wide, within));
      }
      std::array<std::int64_t, kKeyLanes> lanes;
      hn::StoreU(count, wide, lanes.data());
      for (int i = 0; i < kKeyLanes; ++i) counts[first + i] = static_cast<std::int32_t>(lanes[i]);
    }
  }

  HWY_INLINE void write_row(int query, const NeighbourRows& rows, std::int64_t row) const {
    const std::int64_t k = k_;
    std::int32_t* HWY_RESTRICT indices = rows.indices + row * k;
    for (int rank = 0; rank < k; ++rank) indices[rank] = index_of(key(query, rank));
    if (rows.distances == nullptr) return;
    float* HWY_RESTRICT distances = rows.distances + row * k;
    for (int rank = 0; rank < k; ++rank) distances[rank] = distance_of(key(query, rank));
    for (std::int64_t rank = k - 1; rank >= 0 && indices[rank] < 0; --rank)
      distances[rank] = INFINITY;
  }

 private:
  static constexpr int kOffered = 16;
  static constexpr int kBlock = 8;  // Two blocks fill AVX2's registers.
  static constexpr int kGroups = kQueries / kKeyLanes;
  static constexpr int kQueueLimit = 512;
  static constexpr int kQueueSize = kQueueLimit + 3 * kOffered;

  using Queue = std::array<std::int32_t, 2 * kQueueSize>;  // The distances' bits, then the indices.

  /// Transposes a block of each queue of a group into keys, with a queue to each lane.
  static HWY_INLINE void load_block(const std::int32_t* const* starts, Keys* keys) {
#if HWY_TARGET == HWY_SCALAR
    for (int i = 0; i < kBlock; ++i) {
      const auto distance = std::bit_cast<float>(starts[0][i]);
      keys[i] = hn::Set(kKeys, key_of(distance, starts[0][kQueueSize + i]));
    }
#else
#pragma GCC unroll 2
    for (int i = 0; i < kBlock; i += 4) {
      Keys pairs[2][2];  // Of the even and the odd queues: candidates 0 and 1, and 2 and 3.
#pragma GCC unroll 2
      for (int odd = 0; odd < 2; ++odd) {
        const auto load = [&](int offset) HWY_ATTR {
          return join_quads(kInts, [&](int quad) HWY_ATTR {
            return hn::LoadU(hn::FixedTag<std::int32_t, 4>(), starts[2 * quad + odd] + offset);
          });
        };
        const Ints high = load(i) + all(kKeyBias);
        const Ints low = load(kQueueSize + i);
        pairs[odd][0] = hn::BitCast(kKeys, hn::InterleaveLower(kInts, low, high));
        pairs[odd][1] = hn::BitCast(kKeys, hn::InterleaveUpper(kInts, low, high));
      }
      keys[i] = hn::InterleaveLower(kKeys, pairs[0][0], pairs[1][0]);
      keys[i + 1] = hn::InterleaveUpper(kKeys, pairs[0][0], pairs[1][0]);
      keys[i + 2] = hn::InterleaveLower(kKeys, pairs[0][1], pairs[1][1]);
      keys[i + 3] = hn::InterleaveUpper(kKeys, pairs[0][1], pairs[1][1]);
    }
#endif
  }

  /// Merges a block of candidates into a group's lists, whose first `filled` blocks are in use.
  HWY_INLINE void insert_block(const std::int32_t* const* starts, int first_query, int filled) {
    Keys keys[2 * kBlock];
    Keys* const carried = keys + kBlock;
    load_block(starts, carried);
    sort_keys<kBlock>(carried);
    const auto store = [&](const Keys* block, int number) HWY_ATTR {
#pragma GCC unroll 8
      for (int i = 0; i < kBlock; ++i) {
        hn::Store(block[i], kKeys, &sorted_[number * kBlock + i][first_query]);
      }
    };
    for (int number = 0; number < filled; ++number) {
#pragma GCC unroll 8
      for (int i = 0; i < kBlock; ++i) {
        keys[i] = hn::Load(kKeys, &sorted_[number * kBlock + i][first_query]);
      }
      merge_halves<2 * kBlock>(keys);
      store(keys, number);
    }
    if (filled < blocks_) store(carried, filled);
  }

  /// Merging a block takes a time that grows with k, so long lists are worth sparing.
  [[nodiscard]] bool is_long() const { return k_ > 4 * kBlock; }

  /// Drops most of a queue's candidates that are not among its k nearest, without sorting: it looks
  /// for a distance with just over k of them within it, by interpolating between counts.
  HWY_NOINLINE HWY_FLATTEN void shorten_queue(int query) {
    constexpr int kSteps = 5;
    const int size = queued_[query];
    const int enough = round_up(k_ + kBlock / 2, kBlock);
    if (size < k_) return;
    std::int32_t* queue = queues_[query].data();
    const auto distances_at = [&](int i) HWY_ATTR {
      return hn::BitCast(kFloats, hn::Load(kInts, queue + i));
    };
    const int last = (size - 1) / kLanes * kLanes;
    const Mask in_tail = hn::FirstN(kFloats, size - last);
    const Floats tail = hn::IfThenElse(in_tail, distances_at(last), all(NAN));

    Floats farthest = hn::IfThenElseZero(in_tail, tail);
    for (int i = 0; i < last; i += kLanes) farthest = hn::Max(farthest, distances_at(i));
    struct Bound {
      float distance;
      int count;
    };
    Bound low{0, 0};
    Bound high{hn::GetLane(hn::MaxOfLanes(kFloats, farthest)), size};
    for (int step = 0; step < kSteps && high.count > enough; ++step) {
      const int wanted = (k_ + enough) / 2;
      float share =
          static_cast<float>(wanted - low.count) / static_cast<float>(high.count - low.count);
      // A queue's farthest candidate lies far beyond most, so the first guess leans the other way.
      if (step == 0) share *= std::sqrt(share);
      Bound middle{low.distance + (high.distance - low.distance) * share, 0};
      middle.count = count_of(tail <= all(middle.distance));
      for (int i = 0; i < last; i += kLanes) {
        middle.count += count_of(distances_at(i) <= all(middle.distance));
      }
      (middle.count < k_ ? low : high) = middle;
    }
    if (const auto bits = std::bit_cast<std::int32_t>(high.distance);
        bits < threshold_bits_[query]) {
      threshold_bits_[query] = bits;
      threshold_index_[query] = INT32_MAX - 1;
    }
    if (high.count == size) return;

    int kept = 0;
    for (int i = 0; i <= last; i += kLanes) {
      const Floats distances = i < last ? distances_at(i) : tail;
      const Compactor within(distances <= all(high.distance));
      within.store(hn::Load(kInts, queue + kQueueSize + i), queue + kQueueSize + kept);
      within.store(hn::BitCast(kInts, distances), queue + kept);
      kept += within.count();
    }
    queued_[query] = kept;
  }

  HWY_NOINLINE void make_room(int query) {
    if (is_long()) shorten_queue(query);
    // Candidates at one distance can only be told apart by sorting.
    if (queued_[query] > std::min((k_ + queue_limit_) / 2, queue_limit_))
      flush_group(query / kKeyLanes);
  }

  HWY_NOINLINE HWY_FLATTEN void flush_group(int group) {
    const int first = group * kKeyLanes;
    int longest = 0;
    for (int query = first; query < first + kKeyLanes; ++query) {
      const int size = queued_[query];
      longest = std::max(longest, size);
      for (int i = 0; i < kBlock; i += kLanes) {
        hn::StoreU(hn::BitCast(kInts, all(limit_)), kInts, &queues_[query][size + i]);
        hn::StoreU(all(-1), kInts, &queues_[query][kQueueSize + size + i]);
      }
    }
    int filled = filled_blocks_[group];
    for (int start = 0; start < longest; start += kBlock) {
      // A queue that has run out gives its padding again.
      const std::int32_t* starts[kKeyLanes];
      for (int lane = 0; lane < kKeyLanes; ++lane) {
        starts[lane] = &queues_[first + lane][std::min(start, queued_[first + lane])];
      }
      insert_block(starts, first, filled);
      filled = std::min(filled + 1, blocks_);
    }
    filled_blocks_[group] = filled;
    for (int query = first; query < first + kKeyLanes; ++query) {
      queued_[query] = 0;
      if (filled < blocks_) continue;
      const std::uint64_t last = key(query, k_ - 1);
      threshold_bits_[query] = std::bit_cast<std::int32_t>(distance_of(last));
      threshold_index_[query] = (index_of(last) & INT32_MAX) - 1;
    }
  }

  alignas(64) std::array<std::array<Key, kQueries>, kMaxNeighbours> sorted_;
  alignas(64) std::array<Queue, kQueries> queues_;
  std::array<std::int32_t, kQueries> queued_;
  std::array<std::int32_t, kQueries> threshold_bits_;   // Of the k-th best's distance.
  std::array<std::int32_t, kQueries> threshold_index_;  // The highest that wins a tie with it.
  std::array<int, kGroups> filled_blocks_;
  int k_;
  int blocks_;
  int queue_limit_;
  float limit_;
};

}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
