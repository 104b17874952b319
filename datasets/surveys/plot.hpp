/// Splits a segmented plot into its trees, by ids as lidR, CloudCompare and others write them.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <pith/datasets/core/point_cloud.hpp>

namespace pith {

struct PlotTree {
  /// As Attribute::id() gives it; for an id with a fraction, the bits of its double. Print `name`.
  std::int64_t id = 0;
  std::vector<std::int32_t> indices;  ///< Its points, in rising order, for select().
  std::string name = {};              ///< The id in digits: "17", "-4" or "301234.125731".
};

struct PlotTrees {
  std::vector<PlotTree> trees;        ///< By rising id.
  std::vector<std::string> warnings;  ///< Doubtful ids, and what became of them.

  /// The tree of that name, or null. Fractions match to the 15 digits that R and Excel keep.
  [[nodiscard]] const PlotTree* find(std::string_view name) const;
};

/// Sorts a plot's points into trees by the attribute `tree_id`. Ids may have fractions, as the GPS
/// times that lidR can use as ids do. docs/datasets.md lists the values that mean "no tree".
///
/// Throws bad_data if there is no tree, or if the attribute is a measurement and not an id.
PlotTrees split_plot(const PointCloud& plot, std::string_view tree_id);

/// The `id` and `name` of an id as a spreadsheet writes it, such as "17.0". Empty if the text is no
/// number, or has lost digits, as "4.29497E+12" has.
std::optional<PlotTree> parse_tree_id(std::string_view text);

}  // namespace pith
