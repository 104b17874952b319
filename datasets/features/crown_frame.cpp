// Drops a tree's outliers, fits its leaning axis, and measures the crown's radius in layers.
#include <pith/datasets/features/crown_frame.hpp>

#include <cmath>

namespace pith::features {
namespace {

// One return from a bird or a neighbour's branch would otherwise be the top of the tree.
TreePoints without_strays(Context& context, const TreePoints& tree) {
  constexpr int kCompany = 4;
  const Neighbours near = tree.nearest(context, tree, kCompany);
  std::vector<float> gaps(tree.size());
  for (std::size_t i = 0; i < tree.size(); ++i) gaps[i] = near.distances[(i + 1) * kCompany - 1];
  const double widest = std::max(5 * Distribution(gaps).percentile(50), 0.5);
  std::vector<std::int32_t> kept;
  for (std::int32_t i = 0; i < std::ssize(gaps); ++i) {
    if (gaps[i] <= widest) kept.push_back(i);
  }
  return tree.subset(kept);
}

}  // namespace

CrownFrame::CrownFrame(Context& context, const TreePoints& whole)
    : tree(without_strays(context, whole.thinned(kMaxDescribedPoints))),
      length(tree.top() - Distribution(tree.axis(2)).percentile(2)),
      places(tree.size()) {
  std::array<std::array<Mean, 2>, kLayers> centres;
  for (std::size_t i = 0; i < tree.size(); ++i) {
    Place& place = places[i];
    place.depth = tree.top() - tree.z(i);
    place.layer = bin_of(place.depth, 0, length, kLayers);
    place.zone = bin_of(place.depth, 0, length, kZones.size());
    for (int k = std::max(place.layer - 1, 0); k <= std::min(place.layer + 1, kLayers - 1); ++k) {
      centres[k][0].add(tree.x(i));
      centres[k][1].add(tree.y(i));
    }
  }
  for (int k = 0; k < kLayers; ++k) {
    axis[k] = centres[k][0].count > 0 ? std::array{centres[k][0].value(), centres[k][1].value()}
                                      : axis[k - 1];
  }

  std::array<std::vector<float>, kLayers> spokes;
  for (std::size_t i = 0; i < tree.size(); ++i) {
    Place& place = places[i];
    const double dx = tree.x(i) - axis[place.layer][0];
    const double dy = tree.y(i) - axis[place.layer][1];
    place.radius = static_cast<float>(std::sqrt(dx * dx + dy * dy));
    place.out_x = static_cast<float>(ratio(dx, place.radius));
    place.out_y = static_cast<float>(ratio(dy, place.radius));
    spokes[place.layer].push_back(place.radius);
  }
  for (int k = 0; k < kLayers; ++k) radii[k] = Distribution(std::move(spokes[k])).percentile(90);
}

}  // namespace pith::features
