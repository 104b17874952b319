// Builds the spatial index: a radix sort by Hilbert key, then the leaves and their boxes.
#include <pith/kernels/cpu/spatial_index.hpp>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>

#include <pith/kernels/hilbert_curve.hpp>
#include <pith/kernels/point.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/spatial_index.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/vector-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {

using Curve = HilbertCurve<std::uint32_t, 10>;

/// An item holds a key above a point's index. Gives each the key of its point.
HWY_FLATTEN void assign_keys(const float* xyz, Curve curve, std::span<std::uint64_t> items) {
  constexpr std::size_t kBlock = 64;
  std::array<float, kBlock> x, y, z;
  for (std::size_t start = 0; start < items.size(); start += kBlock) {
    std::uint64_t* block = &items[start];
    const std::size_t size = std::min(kBlock, items.size() - start);
    for (std::size_t i = 0; i < size; ++i) {
      const Point point = load_point(xyz, static_cast<std::uint32_t>(block[i]));
      x[i] = point.x;
      y[i] = point.y;
      z[i] = point.z;
    }
#pragma omp simd
    for (std::size_t i = 0; i < size; ++i) {
      block[i] = std::uint64_t{curve.key({x[i], y[i], z[i]})} << 32 | (block[i] & UINT32_MAX);
    }
  }
}

/// NaN fails the comparison, so it is passed over.
HWY_INLINE float least_of(const Fan<float>& values, float sign) {
  Floats least = hn::Set(kFloats, INFINITY);
  for (int i = 0; i < kFan; i += kLanes) {
    const Floats value = hn::Load(kFloats, &values[i]) * hn::Set(kFloats, sign);
    least = hn::IfThenElse(value < least, value, least);
  }
  return hn::GetLane(hn::MinOfLanes(kFloats, least));
}

HWY_INLINE void enclose(const std::array<const Fan<float>*, 3>& low,
                        const std::array<const Fan<float>*, 3>& high,
                        const Fan<std::int32_t>& indices, IndexNode& parent, int child) {
  for (int axis = 0; axis < 3; ++axis) {
    parent.low[axis][child] = least_of(*low[axis], 1);
    parent.high[axis][child] = -least_of(*high[axis], -1);
  }
  Ints lowest = hn::Set(kInts, kNoIndex);
  for (int i = 0; i < kFan; i += kLanes) lowest = hn::Min(lowest, hn::Load(kInts, &indices[i]));
  parent.lowest[child] = hn::GetLane(hn::MinOfLanes(kInts, lowest));
}

HWY_INLINE void clear(IndexNode& node) {
  for (Fan<float>& low : node.low) low.fill(INFINITY);
  for (Fan<float>& high : node.high) high.fill(-INFINITY);
  node.lowest.fill(kNoIndex);
}

/// Makes a node and its leaves from up to 256 items, of which the first `finite` are finite.
void fill_leaves(const float* xyz, std::span<const std::uint64_t> items, std::int64_t finite,
                 IndexLeaf* leaves, IndexNode& node) {
  const std::int64_t size = std::ssize(items);
  for (std::int64_t i = 0; i < round_up<std::int64_t>(size, kFan); ++i) {
    const std::int32_t index = i < size ? static_cast<std::int32_t>(items[i]) : kNoIndex;
    const Point point = i < finite ? load_point(xyz, index) : Point{NAN, NAN, NAN};
    IndexLeaf& leaf = leaves[i >> kFanShift];
    const int place = static_cast<int>(i & (kFan - 1));
    leaf.x[place] = point.x;
    leaf.y[place] = point.y;
    leaf.z[place] = point.z;
    leaf.index[place] = index;
  }
  clear(node);
  for (int child = 0; child * kFan < size; ++child) {
    const IndexLeaf& leaf = leaves[child];
    enclose({&leaf.x, &leaf.y, &leaf.z}, {&leaf.x, &leaf.y, &leaf.z}, leaf.index, node, child);
  }
}

void fill_parents(std::span<const IndexNode> children, IndexNode* parents) {
  for (std::size_t i = 0; i < children.size(); ++i) {
    const auto& [low, high, lowest] = children[i];
    if (i % kFan == 0) clear(parents[i / kFan]);
    enclose({&low[0], &low[1], &low[2]}, {&high[0], &high[1], &high[2]}, lowest, parents[i / kFan],
            static_cast<int>(i % kFan));
  }
}

}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels::cpu {
namespace {

HWY_EXPORT(assign_keys);
HWY_EXPORT(fill_leaves);
HWY_EXPORT(fill_parents);

using Items = std::span<std::uint64_t>;

// Calls `function(start, count)` for blocks of whole nodes. Each is worth waking a thread for.
template <typename Function>
void for_each_block(std::int64_t size, int threads, const Function& function) {
  constexpr std::int64_t kBlock = 8192;
  const std::int64_t blocks = ceil_div(size, kBlock);
  share_out(blocks, blocks > 1 ? threads : 1, [&](std::int64_t block, int /*worker*/) {
    function(block * kBlock, std::min(kBlock, size - block * kBlock));
  });
}

int height_for(std::int64_t points) {
  if (points == 0) return 0;
  int height = 1;
  while (points > std::int64_t{1} << kFanShift * (height + 1)) ++height;
  return height;
}

// Stable, so items with one key stay in the order of their indices.
void sort_by_key(Items items, Items spare) {
  spare = spare.first(items.size());
  if (items.size() < 128) return std::sort(items.begin(), items.end());
  constexpr int kDigits = 3;
  constexpr int kDigitBits = 10;
  const auto digit = [](std::uint64_t item, int place) {
    return (item >> (32 + kDigitBits * place)) & ((1 << kDigitBits) - 1);
  };
  std::array<std::array<std::uint32_t, 1 << kDigitBits>, kDigits> starts = {};
  for (const std::uint64_t item : items) {
    for (int place = 0; place < kDigits; ++place) ++starts[place][digit(item, place)];
  }
  for (int place = 0; place < kDigits; ++place) {
    std::exclusive_scan(starts[place].begin(), starts[place].end(), starts[place].begin(), 0U);
    for (const std::uint64_t item : items) spare[starts[place][digit(item, place)]++] = item;
    std::swap(items, spare);
  }
  std::copy(items.begin(), items.end(), spare.begin());
}

// One stray point can make the cube so large that a whole tree falls into a few cells, so a crowded
// cell is sorted again along a curve of its own.
void sort_along_curve(const float* xyz, Items items, Items spare, int threads) {
  const std::int64_t size = std::ssize(items);
  Point low{INFINITY, INFINITY, INFINITY};
  Point high{-INFINITY, -INFINITY, -INFINITY};
  for (const std::uint64_t item : items) {
    const Point p = load_point(xyz, static_cast<std::uint32_t>(item));
    low = {std::min(low.x, p.x), std::min(low.y, p.y), std::min(low.z, p.z)};
    high = {std::max(high.x, p.x), std::max(high.y, p.y), std::max(high.z, p.z)};
  }
  for_each_block(size, threads, [&](std::int64_t start, std::int64_t count) {
    PITH_DISPATCH(assign_keys)(xyz, {low, high}, items.subspan(start, count));
  });
  sort_by_key(items, spare);

  constexpr std::int64_t kCrowd = 2 * kFan;
  const auto key = [&](std::int64_t i) { return items[i] >> 32; };
  if (size <= kCrowd || key(0) == key(size - 1)) return;
  for (std::int64_t start = 0; start + kCrowd < size; ++start) {
    std::int64_t end = start + kCrowd;
    if (key(start) != key(end)) continue;
    while (end < size && key(start) == key(end)) ++end;
    sort_along_curve(xyz, items.subspan(start, end - start), spare, threads);
    start = end - 1;
  }
}

}  // namespace

SpatialIndex::SpatialIndex(ScratchCutter& cutter, const Batch& batch)
    : batch_(batch),
      order_(cutter.take<std::uint64_t>(batch.total)),
      spare_(cutter.take<std::uint64_t>(batch.total)),
      leaves_(cutter.take<IndexLeaf>(tiling(-1).count())) {
  for (int level = 0; level < height_for(batch.max_size); ++level) {
    levels_[level] = cutter.take<IndexNode>(tiling(level).count());
  }
}

CloudIndex SpatialIndex::operator[](std::int32_t cloud) const {
  CloudIndex index{.leaves = leaves_ + tiling(-1).first_of(cloud),
                   .leaf_count = ceil_div(batch_.size(cloud), kFan),
                   .height = height_for(batch_.size(cloud))};
  for (int level = 0; level < index.height; ++level) {
    index.levels[level] = levels_[level] + tiling(level).first_of(cloud);
  }
  return index;
}

void SpatialIndex::build(int threads) const {
  const bool by_cloud = batch_.total >= std::int64_t{batch_.max_size} * threads;
  share_out(batch_.clouds, by_cloud ? threads : 1, [&](std::int64_t cloud, int /*worker*/) {
    if (batch_.size(cloud) > 0)
      build_cloud(static_cast<std::int32_t>(cloud), by_cloud ? 1 : threads);
  });
}

void SpatialIndex::build_cloud(std::int32_t cloud, int threads) const {
  const float* xyz = batch_.xyz(cloud);
  const std::int64_t size = batch_.size(cloud);
  const Items items(order_ + batch_.begin(cloud), size);
  IndexLeaf* leaves = leaves_ + tiling(-1).first_of(cloud);
  const auto nodes = [&](int level) {
    return std::span(levels_[level] + tiling(level).first_of(cloud), tiling(level).tiles_in(size));
  };

  std::int64_t finite = 0;
  for (std::int64_t i = 0, last = size; i < size; ++i) {
    items[is_finite(load_point(xyz, i)) ? finite++ : --last] = i;
  }
  const Items spare(spare_ + batch_.begin(cloud), size);
  sort_along_curve(xyz, items.first(finite), spare, threads);

  constexpr std::int64_t kNodePoints = kFan * kFan;
  const auto fill = PITH_DISPATCH(fill_leaves);
  for_each_block(size, threads, [&](std::int64_t first, std::int64_t count) {
    for (std::int64_t start = first; start < first + count; start += kNodePoints) {
      fill(xyz, items.subspan(start, std::min(kNodePoints, size - start)), finite - start,
           leaves + start / kFan, nodes(0)[start / kNodePoints]);
    }
  });
  for (int level = 1; level < height_for(size); ++level) {
    PITH_DISPATCH(fill_parents)(nodes(level - 1), nodes(level).data());
  }
}

}  // namespace pith::kernels::cpu
#endif
