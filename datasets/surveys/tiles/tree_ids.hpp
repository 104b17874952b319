/// Numbers a survey's trees from 1, by the x and then the y of their tops.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include <pith/datasets/surveys/outputs/survey_tree.hpp>
#include <pith/datasets/surveys/tiles/plan.hpp>

namespace pith::survey {

/// Visits the trees of all tiles in order, with their ids. A tree that has an id keeps it. Only
/// about a column of tiles is in memory at a time.
void for_each_tree(const Squares& tiles, const MapUnits& units,
                   const std::function<void(const SurveyTree&)>& visit);

/// What a tree's points are given.
struct TreeNumbers {
  std::uint32_t id = 0;
  std::uint32_t species = 0;  ///< From 1 in the order of the classes; 0 for none or unknown.
};

/// Stores the TreeNumbers of each tile's trees, so that files of points can be written apart.
void store_tree_numbers(const Squares& tiles, const MapUnits& units,
                        const std::vector<std::string>& classes);

/// By a point's label in that tile, so the first is for no tree.
std::vector<TreeNumbers> tree_numbers(const Squares& tiles, const Square& tile);

}  // namespace pith::survey
