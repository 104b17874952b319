/// The second half of the work: a tile's canopy model, tops and crowns, and the tree of each point.
///
/// Every step here reaches a known distance, and the tile's buffer is their sum. So a tile finds
/// exactly the trees that one run over the whole survey would.
#pragma once

#include <pith/datasets/surveys/tiles/plan.hpp>
#include <pith/datasets/surveys/tiles/tree_tile.hpp>

namespace pith::survey {

/// The trees have no id yet. The blocks that crowns_window() touches must be stored.
TileTrees find_trees(Context& context, const PointIndex& index, const Squares& blocks,
                     const Box& tile, CrownMethod method);

/// The part of a canopy model that a tile stores.
Heights canopy_in(const Canopy& canopy, const PointIndex& index, const Box& tile);

}  // namespace pith::survey
