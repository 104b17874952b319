/// The trees that the report's map draws, packed as text for map.js.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include <pith/datasets/surveys/outputs/height_raster.hpp>
#include <pith/datasets/surveys/outputs/survey_tree.hpp>

namespace pith::survey {

/// Keeps every tree up to a limit, and past it a random sample that depends only on the ids.
class CrownSample {
 public:
  static constexpr std::size_t kMostTrees = 150'000;
  /// Positions are whole steps east and south of the raster's north-west corner.
  static constexpr int kStepsPerCell = 4;

  explicit CrownSample(const HeightRaster& canopy)
      : west_(canopy.west), north_(canopy.north), step_(canopy.cell / kStepsPerCell) {}

  /// @param group  The tree's row in the table of species.
  void add(const SurveyTree& tree, std::size_t group);

  [[nodiscard]] std::size_t size() const { return trees_.size(); }
  /// The JSON members "trees" and "notes". No tree may be added afterwards.
  [[nodiscard]] std::string finish();

 private:
  struct Packed {
    std::uint64_t lot;  // The trees with the lowest lots stay.
    std::int64_t id;
    std::string numbers;
    std::string note;

    bool operator<(const Packed& other) const { return lot < other.lot; }
  };

  [[nodiscard]] std::string pack(const SurveyTree& tree, std::size_t group) const;

  double west_;
  double north_;
  double step_;
  std::vector<Packed> trees_;  // A heap.
};

}  // namespace pith::survey
