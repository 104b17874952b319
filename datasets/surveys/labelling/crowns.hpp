/// Stems and crowns as matching sees them: in metres, with an index of the crowns by place.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <utility>
#include <vector>

#include <pith/datasets/surveys/outputs/survey_tree.hpp>

namespace pith::survey::labelling {

using Place = std::array<double, 2>;

inline double distance(const Place& a, const Place& b) {
  return std::hypot(a[0] - b[0], a[1] - b[1]);
}

/// The square of a lattice that holds a place.
using Cell = std::array<std::int64_t, 2>;
inline Cell cell_at(const Place& place, double side) {
  return {std::llround(std::floor(place[0] / side)), std::llround(std::floor(place[1] / side))};
}

struct MeasuredStem {
  Place place{};
  double height = NAN;  ///< Measured, or else estimated from the diameter, or else NaN.
  bool is_estimated = false;
  int species = -1;  ///< Equal for stems of one species; -1 for a dead or unnamed stem.
  bool dead = false;
};

inline Place top_of(const SurveyTree& crown) { return {crown.top[0], crown.top[1]}; }

class Crowns {
 public:
  Crowns() = default;
  explicit Crowns(std::vector<SurveyTree> trees) : trees_(std::move(trees)) {
    for (std::size_t i = 0; i < trees_.size(); ++i) {
      cells_[cell_at(top_of(trees_[i]), kCell)].push_back(i);
    }
  }

  [[nodiscard]] std::size_t size() const { return trees_.size(); }
  const SurveyTree& operator[](std::size_t i) const { return trees_[i]; }

  /// The crowns whose tops lie within `radius`, in rising order.
  [[nodiscard]] std::vector<std::size_t> near(const Place& place, double radius) const {
    const Cell first = cell_at({place[0] - radius, place[1] - radius}, kCell);
    const Cell last = cell_at({place[0] + radius, place[1] + radius}, kCell);
    std::vector<std::size_t> found;
    for (std::int64_t x = first[0]; x <= last[0]; ++x) {
      const auto end = cells_.upper_bound({x, last[1]});
      for (auto cell = cells_.lower_bound({x, first[1]}); cell != end; ++cell) {
        for (const std::size_t i : cell->second) {
          if (distance(place, top_of(trees_[i])) <= radius) found.push_back(i);
        }
      }
    }
    std::ranges::sort(found);
    return found;
  }

 private:
  static constexpr double kCell = 16;

  std::vector<SurveyTree> trees_;
  std::map<Cell, std::vector<std::size_t>> cells_;
};

}  // namespace pith::survey::labelling
