/// Four numbers that summarise a tree, to tell one that is unlike all the training trees.
#pragma once

#include <array>
#include <span>
#include <string>
#include <vector>

#include <pith/datasets/core/point_cloud.hpp>

namespace pith::nets {

/// Height, width, median intensity and typical neighbour count. One that is not known is 0.
using TreeSummary = std::array<float, 4>;

/// The width is the longer horizontal side, and neighbours are the points within 1 m.
TreeSummary summarise_tree(const PointCloud& tree);

/// Widens `ranges` to hold `summary`. They are [4, 2]: each number's least and greatest value, or
/// empty at first.
void extend_ranges(std::vector<float>& ranges, std::span<const float> summary);

/// Names a number that is under half the least or over twice the greatest of `ranges`, with its
/// likely cause. Empty if there is none, or if `ranges` is empty.
std::string range_warning(std::span<const float> summary, std::span<const float> ranges,
                          bool check_intensity = true);

}  // namespace pith::nets
