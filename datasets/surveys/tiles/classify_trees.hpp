/// Cuts a tile's trees out of the survey's points, and asks a model for their species.
#pragma once

#include <pith/datasets/surveys/classifier.hpp>
#include <pith/datasets/surveys/tiles/tree_tile.hpp>

namespace pith::survey {

/// A tree's points are sorted by position, so its answer does not depend on how the files are cut.
void classify_trees(const Context& context, const PointIndex& index, const Classifier& classifier,
                    TileTrees& found);

}  // namespace pith::survey
