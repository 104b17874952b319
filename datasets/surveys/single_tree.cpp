#include <pith/datasets/surveys/single_tree.hpp>

#include <algorithm>

#include <fmt/core.h>

namespace pith {
namespace {

// In metres.
constexpr float kLargestSpan = 1000;
constexpr float kSmallestSpan = 1e-3F;
constexpr float kTallestTree = 120;

}  // namespace

std::string size_error(const PointCloud& tree) {
  const auto [shortest, longest] = std::ranges::minmax(tree.extent());
  if (longest < kSmallestSpan) return "all its points are in one place";
  if (longest <= kLargestSpan) return {};
  // Another unit stretches all sides alike.
  return fmt::format("it spans {:.0f}, too much for one tree in metres; {}", longest,
                     20 * shortest > longest
                         ? "if the file is in centimetres or millimetres, give `units`"
                         : "look for a stray point, or give `tree_id` if the file is a plot");
}

std::string orientation_warning(const PointCloud& tree) {
  const auto [x, y, height] = tree.extent();
  const auto [width, length] = std::minmax({x, y});
  // On its side, a crown's two widths are the cloud's width and height, and those are alike.
  const auto [lesser, greater] = std::minmax({width, height});
  if (length <= 1.7F * greater || greater > 2 * lesser || length > kTallestTree) return {};
  if (tree.frame.up != 'z') return "the tree seems to lie on its side; check `up`";
  return fmt::format(
      "the tree seems to lie on its side; if {0} is its vertical axis, give `up` {0}",
      x > y ? 'x' : 'y');
}

}  // namespace pith
