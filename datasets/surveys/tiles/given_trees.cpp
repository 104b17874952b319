#include <pith/datasets/surveys/tiles/given_trees.hpp>

#include <algorithm>
#include <array>
#include <limits>
#include <unordered_map>
#include <utility>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/surveys/outputs/tree_layers.hpp>
#include <pith/datasets/surveys/tiles/find_trees.hpp>
#include <pith/datasets/surveys/tiles/nearby_blocks.hpp>
#include <pith/datasets/surveys/tiles/tallies.hpp>

namespace pith::survey {
namespace {

using Position = std::array<std::int64_t, 2>;

bool has_top_in(const SurveyTree& tree, const Box& tile, const MapUnits& units) {
  return tile.contains(to_millimetres(tree.top[0], units.horizontal),
                       to_millimetres(tree.top[1], units.horizontal));
}

// The points around a tile, labelled by their ids, and a tree for each id that has nothing else
// yet.
TileTrees label_by_ids(const PointIndex& index, const Box& tile, const std::string& attribute) {
  constexpr std::int64_t kMissingInR = std::numeric_limits<std::int32_t>::max();
  TileTrees found{{}, index.runs_in(tile.grown(kWidestCrown)), {}, {}};
  std::unordered_map<std::int64_t, std::int32_t> label_of;
  for (auto run = found.runs.begin(); run != found.runs.end();) {
    const auto end = std::ranges::upper_bound(found.runs, run->part, {}, &Run::part);
    const PointCloud cloud = index.read_attributes({run, end});
    const Attribute& ids = cloud.attribute(attribute);
    for (std::size_t row = 0; run != end; ++run) {
      for (std::int32_t& label : found.labels.emplace_back(run->count)) {
        const std::int64_t id = ids.id(row++).value_or(0);
        if (id <= 0 || id == kMissingInR) continue;
        const auto [entry, is_new] = label_of.try_emplace(id, label_of.size() + 1);
        if (is_new) found.trees.emplace_back().id = id;
        label = entry->second;
      }
    }
  }
  return found;
}

[[noreturn]] void refuse_spread(std::int64_t id, const std::string& attribute) {
  formats::bad_data(
      "points with {} in \"{}\" lie over {} m from their top; the tiles must share one numbering "
      "of the trees",
      id, attribute, kWidestCrown / kMetre);
}

std::int64_t turn(const Position& from, const Position& a, const Position& b) {
  return (a[0] - from[0]) * (b[1] - from[1]) - (a[1] - from[1]) * (b[0] - from[0]);
}

// Anticlockwise and closed, by Andrew's monotone chain. Points in a line get a box around them.
std::vector<Position> convex_hull(std::vector<Position> points) {
  std::ranges::sort(points);
  std::vector<Position> hull = {points.front()};
  for (int side = 0; side < 2; ++side) {
    const std::size_t fixed = hull.size();
    for (const Position& point : points) {
      while (hull.size() > fixed && turn(hull[hull.size() - 2], hull.back(), point) <= 0)
        hull.pop_back();
      if (point != hull.back()) hull.push_back(point);
    }
    std::ranges::reverse(points);
  }
  if (hull.size() > 3) return hull;
  const auto [south, north] = std::minmax(points.front()[1], points.back()[1]);
  const Box box = {points.front()[0], south, points.back()[0] + 1, north + 1};
  return {{box.x0, box.y0}, {box.x1, box.y0}, {box.x1, box.y1}, {box.x0, box.y1}, {box.x0, box.y0}};
}

void set_crown(SurveyTree& tree, const std::vector<Position>& hull, double unit) {
  Ring& ring = tree.outline.emplace_back();
  std::int64_t twice_area = 0;
  tree.box = {tree.top[0], tree.top[1], tree.top[0], tree.top[1]};
  for (std::size_t i = 0; i < hull.size(); ++i) {
    if (i > 0) twice_area += turn(hull.front(), hull[i - 1], hull[i]);
    const auto [x, y] = ring.emplace_back(
        std::array{static_cast<double>(hull[i][0]) / unit, static_cast<double>(hull[i][1]) / unit});
    tree.box = {std::min(tree.box[0], x), std::min(tree.box[1], y), std::max(tree.box[2], x),
                std::max(tree.box[3], y)};
  }
  tree.crown_area = static_cast<float>(twice_area) / (2 * kMetre * kMetre);
}

}  // namespace

TileTrees recover_trees(const PointIndex& index, const std::filesystem::path& layers,
                        const Box& tile) {
  const MapUnits units = index.inputs().units;
  const auto on_map = [&](std::int64_t length) {
    return static_cast<double>(length) / units.horizontal;
  };
  const Box box = tile.grown(kMetre);
  std::unordered_map<std::int64_t, SurveyTree> stored;
  for (SurveyTree& tree : StoredTrees(layers).within(
           {on_map(box.x0), on_map(box.y0), on_map(box.x1), on_map(box.y1)})) {
    if (const std::int64_t id = tree.id; has_top_in(tree, tile, units))
      stored.emplace(id, std::move(tree));
  }
  TileTrees found = label_by_ids(index, tile, "treeID");
  found.keep_if([&](const SurveyTree& tree) { return stored.contains(tree.id); });
  for (SurveyTree& tree : found.trees) tree = std::move(stored.at(tree.id));
  return found;
}

TileTrees trees_by_id(Context& context, const PointIndex& index, const Squares& blocks,
                      const Box& tile, const std::string& attribute) {
  TileTrees found = label_by_ids(index, tile, attribute);
  const Box area = box_of(found.runs);
  const NearbyBlocks nearby(index, blocks, area | tile.grown(kBin));
  Tallies tallies(index, found.runs, area, found.trees.size());
  std::vector<std::vector<Position>> positions(found.trees.size());
  auto labels = found.labels.begin();
  index.for_each_batch(found.runs, area, [&](Batch& batch) {
    const raster::Point* point = batch.points.xyz.data();
    for (const Run& run : batch.runs) {
      tallies.add(run, point, nearby.heights(run), *labels);
      for (const std::int32_t label : *labels++) {
        if (label != 0) positions[label - 1].push_back({area.x0 + point->x, area.y0 + point->y});
        ++point;
      }
    }
  });
  const MapUnits units = index.inputs().units;
  std::vector<SurveyTree> trees = tallies.trees();
  for (std::size_t i = 0; i < trees.size(); ++i) {
    trees[i].id = found.trees[i].id;
    set_crown(trees[i], convex_hull(std::move(positions[i])), units.horizontal);
  }
  found.trees = std::move(trees);
  found.keep_if([&](const SurveyTree& tree) { return has_top_in(tree, tile, units); });
  for (const SurveyTree& tree : found.trees) {
    const auto& [west, south, east, north] = tree.box;
    const double reach = std::max(
        {tree.top[0] - west, tree.top[1] - south, east - tree.top[0], north - tree.top[1]});
    if (reach * units.horizontal > kWidestCrown) refuse_spread(tree.id, attribute);
  }
  if (const CanopyReturns returns = nearby.returns(); returns.highest.size() > 0) {
    found.canopy = canopy_in(Canopy(context, returns.highest), index, tile);
  }
  return found;
}

void check_given_ids(const Squares& tiles, const std::string& attribute) {
  std::vector<std::int64_t> ids;
  for (const Square& tile : tiles.all()) {
    for (const SurveyTree& tree : StoredTile(tile.path).trees()) ids.push_back(tree.id);
  }
  if (ids.empty())
    formats::bad_data("no point has a positive whole number in \"{}\", so there is no tree",
                      attribute);
  std::ranges::sort(ids);
  if (const auto twice = std::ranges::adjacent_find(ids); twice != ids.end()) {
    refuse_spread(*twice, attribute);
  }
}

}  // namespace pith::survey
