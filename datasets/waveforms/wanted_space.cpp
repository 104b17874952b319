#include <pith/datasets/waveforms/wanted_space.hpp>

#include <algorithm>
#include <cmath>
#include <set>
#include <unordered_set>

namespace pith::waveforms {
namespace {

constexpr int kTileShift = 3;
constexpr int kTileCells = 1 << kTileShift;
constexpr double kLeastCellSize = 0.5;
constexpr double kMaxCellIndex = 1e15;

using Index = std::array<std::int64_t, 3>;

Index layer_of(const Index& cell) {
  return {cell[0] >> kTileShift, cell[1] >> kTileShift, cell[2]};
}

std::uint64_t bit_of(const Index& cell) {
  return std::uint64_t{1} << ((cell[0] & (kTileCells - 1)) * kTileCells +
                              (cell[1] & (kTileCells - 1)));
}

}  // namespace

std::size_t WantedSpace::Hash::operator()(const Index& index) const {
  std::uint64_t hash = 0;
  for (const std::int64_t part : index) hash = (hash + part) * 0x9E3779B97F4A7C15;
  return hash ^ (hash >> 32);
}

// A cell is wider than the distance, so whatever is near a point is in one of the 27 around it.
WantedSpace::WantedSpace(double distance, std::span<const Position> points)
    : cell_size_(1.01 * std::max(distance, kLeastCellSize)) {
  std::unordered_set<Index, Hash> occupied;
  for (const Position& point : points) {
    if (const auto cell = cell_of(point)) occupied.insert(*cell);
  }
  for (const auto& [x, y, z] : occupied) {
    for (int i = 0; i < 27; ++i) {
      const Index cell{x + i % 3 - 1, y + i / 3 % 3 - 1, z + i / 9 - 1};
      layers_[layer_of(cell)] |= bit_of(cell);
    }
  }
}

void WantedSpace::add(const WantedSpace& other) {
  for (const auto& [layer, cells] : other.layers_) layers_[layer] |= cells;
}

std::optional<Tile> WantedSpace::find(const Position& position) const {
  const std::optional<Index> cell = cell_of(position);
  if (!cell) return std::nullopt;
  const auto layer = layers_.find(layer_of(*cell));
  if (layer == layers_.end() || (layer->second & bit_of(*cell)) == 0) return std::nullopt;
  return Tile{layer->first[0], layer->first[1]};
}

bool WantedSpace::meets(const Position& low, const Position& high) const {
  const double side = kTileCells * cell_size_;
  return std::ranges::any_of(layers_, [&](const auto& layer) {
    const double x = static_cast<double>(layer.first[0]) * side;
    const double y = static_cast<double>(layer.first[1]) * side;
    return x <= high[0] && x + side >= low[0] && y <= high[1] && y + side >= low[1];
  });
}

std::vector<Tile> WantedSpace::tiles() const {
  std::set<Tile> all;
  for (const auto& [layer, cells] : layers_) all.insert({layer[0], layer[1]});
  return {all.begin(), all.end()};
}

std::optional<WantedSpace::Index> WantedSpace::cell_of(const Position& position) const {
  Index cell{};
  for (std::size_t axis = 0; axis < 3; ++axis) {
    const double index = std::floor(position[axis] / cell_size_);
    if (!(std::abs(index) < kMaxCellIndex)) return std::nullopt;
    cell[axis] = static_cast<std::int64_t>(index);
  }
  return cell;
}

}  // namespace pith::waveforms
