/// The numbers that trees.csv and trees.gpkg hold for a tree, rounded alike in both.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include <pith/datasets/surveys/outputs/survey_tree.hpp>

namespace pith::survey {

/// The fields between tree_id and points.
inline constexpr std::array<const char*, 9> kMeasureNames{
    "x", "y", "z", "height", "crown_area", "xmin", "ymin", "xmax", "ymax"};

/// Adding zero turns -0 into 0.
inline double rounded(double value, double steps_per_unit) {
  return std::round(value * steps_per_unit) / steps_per_unit + 0.0;
}

/// Coordinates lose only the error of floating-point sums, since they may be degrees.
inline std::array<double, kMeasureNames.size()> measures_of(const SurveyTree& tree) {
  const auto place = [](double value) { return rounded(value, 1e8); };
  return {place(tree.top[0]),
          place(tree.top[1]),
          rounded(tree.top[2], 1e4),
          rounded(tree.height, 1e3),
          rounded(tree.crown_area, 1e4),
          place(tree.box[0]),
          place(tree.box[1]),
          place(tree.box[2]),
          place(tree.box[3])};
}

/// Of the most probable class, even if the tree is called unknown. There must be probabilities.
inline float top_probability(const TreeSpecies& species) {
  return *std::ranges::max_element(species.probabilities);
}

}  // namespace pith::survey
