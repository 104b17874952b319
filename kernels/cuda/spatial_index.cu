// Builds the BVH of spatial_index.cuh: bounds, Hilbert keys, one radix sort, and then the boxes
// level by level.

#include <pith/kernels/cuda/spatial_index.cuh>

#include <algorithm>
#include <bit>

#include <pith/kernels/hilbert_curve.hpp>

namespace pith::kernels::cuda {
namespace {

constexpr int kThreadsShift = 8;
constexpr int kThreads = 1 << kThreadsShift;

// Cells of 3 cm in a cloud a kilometre across.
constexpr int kAxisBits = 15;
using Curve = HilbertCurve<std::uint64_t, kAxisBits>;

int cloud_bits(const Batch& batch) {
  return static_cast<int>(std::bit_width(static_cast<unsigned>(std::max(batch.clouds - 1, 0))));
}

__global__ void __launch_bounds__(kThreads) find_bounds(Tiling tiles, AtomicBox* bounds) {
  const Tile tile = tiles[blockIdx.x];
  BoundingBox box = BoundingBox::of_nothing();
  for (std::int32_t i = threadIdx.x; i < tile.size; i += kThreads) {
    box.add(load_point(tiles.batch.xyz(tile.cloud), tile.start + i));
  }
  if (warp_id() * kWarpSize < tile.size) bounds[tile.cloud].merge(box);
}

// With the cloud's number on top of each key, one sort orders the whole batch and leaves every
// cloud where it was.
__global__ void __launch_bounds__(kThreads)
    assign_keys(Tiling tiles, const AtomicBox* bounds, int curve_bits, std::uint64_t* keys,
                std::uint32_t* indices) {
  const Tile tile = tiles[blockIdx.x];
  if (threadIdx.x >= tile.size) return;
  const std::int32_t index = tile.start + threadIdx.x;
  const Point point = load_point(tiles.batch.xyz(tile.cloud), index);
  const BoundingBox box = bounds[tile.cloud].read();
  const Curve curve(load_point(box.low, 0), load_point(box.high, 0));
  const std::uint64_t along =
      is_finite(point) ? curve.key(point) >> (3 * kAxisBits - curve_bits) : 0;
  const std::int64_t place = tiles.batch.begin(tile.cloud) + index;
  keys[place] = static_cast<std::uint64_t>(tile.cloud) << curve_bits | along;
  indices[place] = index;
}

// A warp for each node of a level. At level 0 it also gathers the leaf's entries.
__global__ void __launch_bounds__(kThreads)
    fill_level(const __grid_constant__ SpatialIndex index, int level, const std::uint32_t* order) {
  const Tiling tiles = index.tiling(level);
  const std::int64_t number = grid_thread() / kWarpSize;
  if (number >= tiles.count()) return;
  const Tile tile = tiles[number];
  if (tile.size == 0) return;

  const std::int32_t child = (tile.start >> (kFanShift * level)) + lane_id();
  Node mine;
  if (level > 0) {
    mine = index.node_at(tile.cloud, level - 1, child);
  } else if (lane_id() < tile.size) {
    const std::int64_t place = index.batch.begin(tile.cloud) + child;
    // Only invalid offsets can bring an index from outside the cloud.
    const std::uint32_t last = index.batch.size(tile.cloud) - 1;
    mine.lowest = min(order[place], last);
    const Point point = load_point(index.batch.xyz(tile.cloud), mine.lowest);
    mine.box.add_if_finite(point);
    index.entries[place] = {is_finite(point) ? point : Entry{}.point, mine.lowest};
  }
  const Node all{warp_union(mine.box), warp_min(mine.lowest)};
  if (lane_id() == 0) index.levels[level][number] = all;
}

}  // namespace

IndexBuilder::IndexBuilder(ScratchCutter& cutter, const Batch& batch)
    : index_{.batch = batch, .entries = cutter.take<Entry>(batch.total)},
      curve_bits_(std::min(3 * kAxisBits, 64 - cloud_bits(batch))),
      bounds_(cutter.take<AtomicBox>(batch.clouds)),
      order_(cutter, batch.total, curve_bits_ + cloud_bits(batch)) {
  Tiling top;
  do {
    top = index_.tiling(index_.height);
    index_.levels[index_.height++] = cutter.take<Node>(top.count());
  } while (top.tiles_in(batch.max_size) > kWarpSize);
}

SpatialIndex IndexBuilder::build(const Cuda& device) {
  const Batch& batch = index_.batch;
  fill_bytes(bounds_, AtomicBox::kEmptyByte, batch.clouds * sizeof(AtomicBox), device.stream);
  // Sixteen points a thread keep the atomics on one cloud's box few.
  const Tiling spans{batch, kThreadsShift + 4};
  launch(device, {spans.count(), kThreads}, find_bounds, spans, bounds_);
  const Tiling blocks{batch, kThreadsShift};
  launch(device, {blocks.count(), kThreads}, assign_keys, blocks, bounds_, curve_bits_,
         order_.keys(), order_.values());
  order_.sort(device.stream);
  for (int level = 0; level < index_.height; ++level) {
    launch(device, grid_for(index_.tiling(level).count() * kWarpSize, kThreads), fill_level, index_,
           level, order_.values());
  }
  return index_;
}

}  // namespace pith::kernels::cuda
