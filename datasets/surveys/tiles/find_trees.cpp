#include <pith/datasets/surveys/tiles/find_trees.hpp>

#include <utility>

#include <pith/datasets/surveys/steps/outline.hpp>
#include <pith/datasets/surveys/steps/raster_ops.hpp>
#include <pith/datasets/surveys/tiles/nearby_blocks.hpp>
#include <pith/datasets/surveys/tiles/tallies.hpp>

namespace pith::survey {
namespace {

Labels draw_crowns(const std::vector<Crown>& crowns) {
  Box box;
  for (const Crown& crown : crowns) box = box | crown.cells.box;
  Labels labels(box, kCanopyCell);
  for (std::size_t i = 0; i < crowns.size(); ++i) {
    const Raster<std::uint8_t>& cells = crowns[i].cells;
    const auto x0 = static_cast<int>((cells.box.x0 - box.x0) / kCanopyCell);
    const auto y0 = static_cast<int>((cells.box.y0 - box.y0) / kCanopyCell);
    for (int y = 0; y < cells.height; ++y) {
      for (int x = 0; x < cells.width; ++x) {
        if (cells(x, y) != 0) labels(x0 + x, y0 + y) = static_cast<std::int32_t>(i + 1);
      }
    }
  }
  return labels;
}

// Fills in `found.labels`.
void label_runs(Context& context, const PointIndex& index, const NearbyBlocks& blocks,
                const Labels& crowns, TileTrees& found, Tallies& tallies) {
  Points above_ground;
  index.for_each_batch(found.runs, crowns.box, [&](Batch& batch) {
    above_ground = batch.points;
    raster::Point* next = above_ground.xyz.data();
    for (const Run& run : batch.runs) {
      const std::span<const PointHeight> heights = blocks.heights(run);
      for (std::size_t i = 0; i < run.count; ++i) {
        (next++)->z =
            !heights.empty() && heights[i].found() == Found::plant ? heights[i].height() : 0;
      }
    }
    const std::vector<std::int32_t> labels =
        label_points(context, crowns, above_ground, kLowestCrown);
    auto first = labels.begin();
    for (const Run& run : batch.runs) {
      tallies.add(run, &batch.points.xyz[first - labels.begin()], blocks.heights(run),
                  found.labels.emplace_back(first, first + run.count));
      first += run.count;
    }
  });
}

SurveyTree describe(const Crown& crown, SurveyTree tree, const MapUnits& units) {
  const auto on_map = [&](std::int64_t length) {
    return static_cast<double>(length) / units.horizontal;
  };
  const Box& box = crown.cells.box;
  constexpr float kCellArea = 1.0F * kCanopyCell * kCanopyCell / (kMetre * kMetre);
  tree.crown_area = static_cast<float>(crown.cell_count) * kCellArea;
  tree.box = {on_map(box.x0), on_map(box.y0), on_map(box.x1), on_map(box.y1)};
  tree.outline = outline_of(crown.cells, units.horizontal);
  return tree;
}

}  // namespace

// Whether a bin with no points lies in a tile depends on the tile size, so it gets no canopy or
// tops.
Heights canopy_in(const Canopy& canopy, const PointIndex& index, const Box& tile) {
  const Heights covered = canopy.heights.derive(
      [&](std::size_t i) { return canopy.covered[i] != 0 ? canopy.heights[i] : kNoData; });
  Heights kept(tile & covered.box, kCanopyCell, kNoData);
  for (std::int64_t y = tile.y0; y < tile.y1; y += kBin) {
    for (std::int64_t x = tile.x0; x < tile.x1; x += kBin) {
      if (index.has_bin_at(x, y)) kept.paste(covered.within({x, y, x + kBin, y + kBin}, kNoData));
    }
  }
  return kept.within(kept.extent_without(kNoData));
}

TileTrees find_trees(Context& context, const PointIndex& index, const Squares& blocks,
                     const Box& tile, CrownMethod method) {
  const Box occupied = box_of(index.runs_in(tile));
  const NearbyBlocks nearby(index, blocks, crowns_window(occupied, method));
  const CanopyReturns returns = nearby.returns();
  TileTrees found;
  if (returns.highest.size() == 0) return found;

  const Canopy canopy(context, returns.highest);
  std::vector<Crown> crowns =
      find_crowns(context, canopy, Tops(context, canopy, returns.parts_hit), occupied, method);
  std::erase_if(crowns,
                [&](const Crown& crown) { return !index.has_bin_at(crown.top.x0, crown.top.y0); });
  found.canopy = canopy_in(canopy, index, occupied);
  const Labels drawn = draw_crowns(crowns);
  found.runs = index.runs_in(drawn.box);
  Tallies tallies(index, found.runs, drawn.box, crowns.size());
  label_runs(context, index, nearby, drawn, found, tallies);
  found.trees = tallies.trees();
  for (std::size_t i = 0; i < crowns.size(); ++i)
    found.trees[i] = describe(crowns[i], std::move(found.trees[i]), index.inputs().units);
  // A crown can lie over filled holes alone.
  found.keep_if([](const SurveyTree& tree) { return tree.points > 0; });
  return found;
}

}  // namespace pith::survey
