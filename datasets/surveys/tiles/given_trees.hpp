/// A tile's trees where the points already say which tree they belong to.
#pragma once

#include <filesystem>
#include <string>

#include <pith/datasets/surveys/tiles/plan.hpp>
#include <pith/datasets/surveys/tiles/tree_tile.hpp>

namespace pith::survey {

/// The trees of a finished survey's trees.gpkg whose tops lie in a tile, with their points by
/// treeID.
TileTrees recover_trees(const PointIndex& index, const std::filesystem::path& layers,
                        const Box& tile);

/// The trees of another program's segmentation whose highest points lie in a tile. An id is a
/// positive whole number other than R's missing value. A crown is the convex hull of the tree's
/// points.
TileTrees trees_by_id(Context& context, const PointIndex& index, const Squares& blocks,
                      const Box& tile, const std::string& attribute);

/// Throws bad_data if there is no tree, or if two have one id.
void check_given_ids(const Squares& tiles, const std::string& attribute);

}  // namespace pith::survey
