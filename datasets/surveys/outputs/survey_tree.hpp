/// A tree that was found in a survey, as trees.csv, trees.gpkg and report.html show it.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

namespace pith::survey {

/// A closed ring in map coordinates: the last corner repeats the first.
using Ring = std::vector<std::array<double, 2>>;

/// What a model said about a tree. All of it is empty if no model was asked.
struct TreeSpecies {
  std::string name;                  ///< A class or "unknown"; empty if the tree was unusable.
  std::vector<float> probabilities;  ///< For each class; empty if the tree was unusable.
  std::string note;
};

struct SurveyTree {
  std::int64_t id = 0;          ///< From 1.
  std::array<double, 3> top{};  ///< In map coordinates.
  float height = 0;             ///< Of the top above the ground, in metres.
  float crown_area = 0;         ///< In square metres.
  std::array<double, 4> box{};  ///< The crown's xmin, ymin, xmax and ymax, in map coordinates.
  std::int64_t points = 0;
  /// One valid polygon: the outer ring, anticlockwise, and then any holes.
  std::vector<Ring> outline;
  TreeSpecies species;
};

}  // namespace pith::survey
