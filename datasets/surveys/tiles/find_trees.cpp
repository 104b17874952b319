#include <pith/datasets/surveys/tiles/find_trees.hpp>

#include <algorithm>
#include <array>
#include <map>
#include <tuple>
#include <unordered_map>
#include <utility>

#include <pith/datasets/surveys/steps/outline.hpp>
#include <pith/datasets/surveys/steps/raster_ops.hpp>

namespace pith::survey {
namespace {

// Beyond this distance from the returns every raster is 0, so the window can end there.
constexpr std::int64_t kSpread = 10 * kMetre;

class Blocks {
 public:
  Blocks(const Squares& all, const Box& window) {
    for (const Square& square : all.touching(window))
      blocks_.emplace_back(square.box, TerrainBlock(square.path));
  }

  [[nodiscard]] CanopyReturns returns_in(const Box& window) const {
    Box extent;
    for (const auto& [box, block] : blocks_)
      extent = extent | (block.canopy_box().grown(kSpread) & window);
    CanopyReturns returns{{extent, kCanopyCell, kNoData}, {extent, kCanopyCell}};
    for (const auto& [box, block] : blocks_) block.paste_canopy(returns);
    return returns;
  }

  [[nodiscard]] std::span<const PointHeight> heights(const PointIndex& index,
                                                     const Run& run) const {
    for (const auto& [box, block] : blocks_) {
      if (!(box & run.box()).empty()) return block.heights(index.key_of(run));
    }
    return {};
  }

 private:
  std::vector<std::pair<Box, TerrainBlock>> blocks_;
};

// Counts a crown's points, and finds the highest.
struct Tally {
  std::int64_t points = 0;
  std::int32_t height = 0;
  raster::Point top;

  void add(raster::Point point, std::int32_t point_height) {
    ++points;
    if (point_height < height) return;
    if (point_height > height || std::tie(point.x, point.y) < std::tie(top.x, top.y)) top = point;
    height = point_height;
  }
};

// Where files overlap, a position counts as often as the one file that holds it most often does.
class RepeatedPoints {
 public:
  RepeatedPoints(const PointIndex& index, const std::vector<Run>& runs) : index_(index) {
    for (const Run& run : runs) {
      const auto [entry, is_new] =
          file_of_bin_.try_emplace({run.column, run.row}, index.file_of(run));
      if (entry->second != index.file_of(run)) entry->second = kSeveral;
    }
  }

  void add(const Run& run, const raster::Point* points, const std::vector<std::int32_t>& labels) {
    if (file_of_bin_.at({run.column, run.row}) != kSeveral) return;
    const auto file = static_cast<std::int32_t>(index_.file_of(run));
    for (std::size_t i = 0; i < labels.size(); ++i) {
      if (labels[i] != 0)
        points_.push_back({points[i].x, points[i].y, points[i].z, file, labels[i]});
    }
  }

  void subtract_from(std::vector<Tally>& tallies) {
    std::ranges::sort(points_);
    for (auto at = points_.begin(); at != points_.end();) {
      const auto first = at;
      std::ptrdiff_t most = 0;
      while (at != points_.end() && std::equal(first->begin(), first->begin() + 3, at->begin())) {
        const auto of_file = at;
        while (at != points_.end() && *at == *of_file) ++at;
        most = std::max(most, at - of_file);
      }
      tallies[first->back() - 1].points -= at - first - most;
    }
  }

 private:
  static constexpr std::size_t kSeveral = ~std::size_t{0};

  const PointIndex& index_;
  std::map<std::pair<std::int32_t, std::int32_t>, std::size_t> file_of_bin_;
  std::vector<std::array<std::int32_t, 5>> points_;  // x, y, z, file and label.
};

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

// Fills in `found.runs` and `found.labels`.
std::vector<Tally> label_runs(Context& context, const PointIndex& index, const Blocks& blocks,
                              const Labels& crowns, std::size_t count, TileTrees& found) {
  std::vector<Tally> tallies(count);
  found.runs = index.runs_in(crowns.box);
  RepeatedPoints repeated(index, found.runs);
  Points above_ground;
  index.for_each_batch(found.runs, crowns.box, [&](Batch& batch) {
    above_ground = batch.points;
    raster::Point* next = above_ground.xyz.data();
    for (const Run& run : batch.runs) {
      const std::span<const PointHeight> heights = blocks.heights(index, run);
      for (std::size_t i = 0; i < run.count; ++i) {
        (next++)->z =
            !heights.empty() && heights[i].found() == Found::plant ? heights[i].height() : 0;
      }
    }
    const std::vector<std::int32_t> labels =
        label_points(context, crowns, above_ground, kLowestCrown);
    for (std::size_t i = 0; i < labels.size(); ++i) {
      if (labels[i] != 0) tallies[labels[i] - 1].add(batch.points.xyz[i], above_ground.xyz[i].z);
    }
    auto first = labels.begin();
    for (const Run& run : batch.runs) {
      repeated.add(run, &batch.points.xyz[first - labels.begin()],
                   found.labels.emplace_back(first, first + run.count));
      first += run.count;
    }
  });
  repeated.subtract_from(tallies);
  return tallies;
}

SurveyTree describe(const Crown& crown, const Tally& tally, const Box& origin,
                    const MapUnits& units) {
  const auto on_map = [&](std::int64_t length) {
    return static_cast<double>(length) / units.horizontal;
  };
  const Box& box = crown.cells.box;
  constexpr float kCellArea = 1.0F * kCanopyCell * kCanopyCell / (kMetre * kMetre);
  return {.top = {on_map(origin.x0 + tally.top.x), on_map(origin.y0 + tally.top.y),
                  tally.top.z / units.vertical},
          .height = static_cast<float>(tally.height) / kMetre,
          .crown_area = static_cast<float>(crown.cell_count) * kCellArea,
          .box = {on_map(box.x0), on_map(box.y0), on_map(box.x1), on_map(box.y1)},
          .points = tally.points,
          .outline = outline_of(crown.cells, units.horizontal),
          .species = {}};
}

// A bin with no points is in no tile's list of its own, so it has neither canopy nor tops in any.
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

}  // namespace

TileTrees find_trees(Context& context, const PointIndex& index, const Squares& blocks,
                     const Box& tile, CrownMethod method) {
  Box occupied;
  for (const Run& run : index.runs_in(tile)) occupied = occupied | run.box();
  const Box window = crowns_window(occupied, method);
  const Blocks nearby(blocks, window);
  const CanopyReturns returns = nearby.returns_in(window);
  TileTrees found;
  if (returns.highest.size() == 0) return found;

  const Canopy canopy(context, returns.highest);
  std::vector<Crown> crowns =
      find_crowns(context, canopy, Tops(context, canopy, returns.parts_hit), occupied, method);
  std::erase_if(crowns,
                [&](const Crown& crown) { return !index.has_bin_at(crown.top.x0, crown.top.y0); });
  found.canopy = canopy_in(canopy, index, occupied);
  const Labels drawn = draw_crowns(crowns);
  const std::vector<Tally> tallies =
      label_runs(context, index, nearby, drawn, crowns.size(), found);

  // A crown can lie over filled holes alone.
  std::vector<std::int32_t> kept_label = {0};
  for (std::size_t i = 0; i < crowns.size(); ++i) {
    if (tallies[i].points > 0)
      found.trees.push_back(describe(crowns[i], tallies[i], drawn.box, index.inputs().units));
    kept_label.push_back(static_cast<std::int32_t>(found.trees.size()));
  }
  for (std::vector<std::int32_t>& labels : found.labels) {
    for (std::int32_t& label : labels) label = kept_label[label];
  }
  return found;
}

TileTrees recover_trees(const PointIndex& index, std::vector<SurveyTree> nearby, const Box& tile) {
  const double unit = index.inputs().units.horizontal;
  std::erase_if(nearby, [&](const SurveyTree& tree) {
    return !tile.contains(to_millimetres(tree.top[0], unit), to_millimetres(tree.top[1], unit));
  });
  TileTrees found{std::move(nearby), index.runs_in(tile.grown(kWidestCrown)), {}, {}};
  std::unordered_map<std::int64_t, std::int32_t> label_of;
  for (const SurveyTree& tree : found.trees) label_of.emplace(tree.id, label_of.size() + 1);
  for (auto first = found.runs.begin(); first != found.runs.end();) {
    const auto end = std::ranges::upper_bound(found.runs, first->part, {}, &Run::part);
    const std::vector<double> ids =
        index.read_attributes({first, end}).attribute("treeID").to_doubles();
    for (auto id = ids.begin(); first != end; ++first) {
      for (std::int32_t& label : found.labels.emplace_back(first->count)) {
        const auto entry = *id > 0 ? label_of.find(static_cast<std::int64_t>(*id)) : label_of.end();
        label = entry != label_of.end() ? entry->second : 0;
        ++id;
      }
    }
  }
  return found;
}

}  // namespace pith::survey
