#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include <pith/datasets/core/point_cloud.hpp>

namespace pith {

struct PlotTree {
  std::int64_t id = 0;  ///< As Attribute::id() gives it. Print it as unsigned: none is negative.
  std::vector<std::int32_t> indices;  ///< Its points, in rising order, for select().
};

struct PlotTrees {
  std::vector<PlotTree> trees;        ///< By rising id.
  std::vector<std::string> warnings;  ///< What became of the id 0, for a command to print.
};

/// Sorts a plot's points into trees by the attribute `tree_id`.
///
/// A point is in no tree if its id is the no-data value, NaN, negative, or the largest int32 or
/// double, which R writes for NA. So is a point of id 0 if those points spread around most of the
/// other trees, as ground does. Fractional ids, or no tree at all, are an error.
PlotTrees split_plot(const PointCloud& plot, std::string_view tree_id);

}  // namespace pith
