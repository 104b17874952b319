// Drops a tree's outliers, fits its leaning axis, and measures the crown's radius in layers.
#include <pith/datasets/features/crown_frame.hpp>

#include <cmath>

namespace pith::features {
namespace {

// One return from a bird or a neighbour's branch would otherwise be the top of the tree.
std::vector<std::int32_t> without_strays(const TreePoints& tree, const Neighbours& near) {
  constexpr int kRank = 3;
  std::vector<float> gaps(tree.size());
  for (std::size_t i = 0; i < tree.size(); ++i) gaps[i] = tree.distance(i, near.of(i, kRank));
  const double widest = std::max(5 * Distribution(gaps).percentile(50), 0.5);
  std::vector<std::int32_t> kept;
  kept.reserve(gaps.size());
  for (std::int32_t i = 0; i < std::ssize(gaps); ++i) {
    if (gaps[i] <= widest) kept.push_back(i);
  }
  return kept;
}

/// Turns the neighbours in a whole tree into those in `part`, its `kept` points. Only the few
/// points that lose a neighbour are searched again.
void keep_neighbours(Context& context, const TreePoints& part, std::span<const std::int32_t> kept,
                     Neighbours& near) {
  const std::size_t k = near.k;
  if (part.size() < k) {
    near = part.nearest(context, near.k);
    return;
  }
  std::vector<std::int32_t> new_index(near.indices.size() / k, -1);
  for (std::int32_t i = 0; i < std::ssize(kept); ++i) new_index[kept[i]] = i;
  std::vector<std::int32_t> incomplete;
  for (std::int32_t i = 0; i < std::ssize(kept); ++i) {
    const std::int32_t* from = &near.indices[kept[i] * k];
    std::int32_t* to = &near.indices[i * k];
    std::int32_t signs = 0;
    for (std::size_t rank = 0; rank < k; ++rank) signs |= to[rank] = new_index[from[rank]];
    if (signs < 0) incomplete.push_back(i);
  }
  near.indices.resize(kept.size() * k);
  if (incomplete.empty()) return;
  const Neighbours again = part.nearest(context, near.k, part.subset(incomplete));
  for (std::size_t i = 0; i < incomplete.size(); ++i) {
    std::copy_n(&again.indices[i * k], k, &near.indices[incomplete[i] * k]);
  }
}

}  // namespace

CrownFrame::CrownFrame(Context& context, const TreePoints& whole)
    : tree(whole.thinned(kMaxDescribedPoints)), near(tree.nearest(context, kNeighbours + 1)) {
  if (const auto kept = without_strays(tree, near); kept.size() < tree.size()) {
    tree = tree.subset(kept);
    keep_neighbours(context, tree, kept, near);
  }
  length = tree.top() - Distribution(tree.axis(2)).percentile(2);
  places.resize(tree.size());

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
  for (std::vector<float>& layer : spokes) layer.reserve(tree.size() / 4);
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
