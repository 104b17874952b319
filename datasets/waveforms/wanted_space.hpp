/// The space near some points, as a sparse grid of cubic cells.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <unordered_map>
#include <vector>

#include <pith/datasets/waveforms/return_store.hpp>

namespace pith::waveforms {

using Position = std::array<double, 3>;

/// A tile is 8 by 8 cells, so one word holds a bit for each cell of one of its layers.
class WantedSpace {
 public:
  /// Holds every position within `distance` of one of `points`, and some that are farther.
  explicit WantedSpace(double distance, std::span<const Position> points = {});

  /// Both must have the same distance.
  void add(const WantedSpace& other);

  /// The position's tile, if the space holds the position.
  [[nodiscard]] std::optional<Tile> find(const Position& position) const;
  /// Whether any of its tiles meets the box, seen from above.
  [[nodiscard]] bool meets(const Position& low, const Position& high) const;
  /// Sorted.
  [[nodiscard]] std::vector<Tile> tiles() const;

 private:
  using Index = std::array<std::int64_t, 3>;
  struct Hash {
    std::size_t operator()(const Index& index) const;
  };

  [[nodiscard]] std::optional<Index> cell_of(const Position& position) const;

  double cell_size_;
  std::unordered_map<Index, std::uint64_t, Hash> layers_;  ///< By tile and height.
};

}  // namespace pith::waveforms
