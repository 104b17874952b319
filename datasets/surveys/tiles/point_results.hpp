/// Takes the results of blocks and tiles back to the points of a file, in the file's order.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include <pith/datasets/surveys/tiles/plan.hpp>
#include <pith/datasets/surveys/tiles/tree_ids.hpp>

namespace pith::survey {

std::vector<PointHeight> heights_of(const PointIndex& index, const Squares& blocks,
                                    const PointIndex::Part& part);
std::vector<TreeNumbers> trees_of(const PointIndex& index, const Squares& tiles,
                                  const PointIndex::Part& part);

/// In metres; NaN for a stray point.
std::vector<float> in_metres(const std::vector<PointHeight>& heights);

/// Gives ground class 2, and noise 7 or 18. Other points keep their class, except that 0 (never
/// classified) and 2 become 1 (unclassified).
void set_classes(PointCloud& cloud, const std::vector<PointHeight>& heights);

}  // namespace pith::survey
