#include <pith/datasets/surveys/labelling/segmented_survey.hpp>

#include <algorithm>
#include <map>
#include <mutex>
#include <numbers>
#include <numeric>
#include <set>
#include <utility>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/core/parallel.hpp>
#include <pith/datasets/io/cloud_parts.hpp>
#include <pith/datasets/sets/dataset.hpp>
#include <pith/datasets/surveys/excluded_points.hpp>
#include <pith/datasets/surveys/tiles/survey_folder.hpp>

namespace pith::survey::labelling {
namespace {

namespace fs = std::filesystem;
using formats::bad_data;

fs::path layers_in(const fs::path& folder) {
  std::error_code ignored;
  if (!fs::exists(folder, ignored)) {
    formats::fail(ErrorCode::io_failure, "{}: no such folder", folder.native());
  }
  if (!fs::exists(folder / "trees.gpkg", ignored) ||
      !fs::is_directory(folder / "points", ignored)) {
    bad_data("{}: not a folder that pith segment has finished, which has trees.gpkg and points/",
             folder.native());
  }
  return folder / "trees.gpkg";
}

// Pieces of trees, by the trees' indices.
using Pieces = std::map<std::size_t, PointCloud>;

Pieces cut_part(const PointCloud& part, const std::map<std::int64_t, std::size_t>& wanted) {
  const Attribute& ids = part.attribute("treeID");
  std::map<std::size_t, std::vector<std::int32_t>> rows;
  for (std::size_t i = 0; i < part.size(); ++i) {
    const auto tree = wanted.find(ids.id(i).value_or(0));
    if (tree != wanted.end()) rows[tree->second].push_back(static_cast<std::int32_t>(i));
  }
  Pieces pieces;
  for (const auto& [tree, indices] : rows) pieces[tree] = select(part, indices);
  return pieces;
}

// By position, as `map` gives them to a model, so that the order of the tiles changes nothing.
PointCloud join_in_order(const std::vector<PointCloud>& from_tiles) {
  const PointCloud joined = concatenate(from_tiles);
  std::vector<std::int32_t> rows(joined.size());
  std::iota(rows.begin(), rows.end(), 0);
  if (from_tiles.size() > 1) rows = counted_points(joined, Duplicates::exclude).rows;
  std::ranges::stable_sort(rows, {}, [&](std::int32_t row) {
    const float* point = &joined.points[3 * static_cast<std::size_t>(row)];
    return std::array{point[0], point[1], point[2]};
  });
  return select(joined, rows);
}

}  // namespace

SegmentedSurvey::SegmentedSurvey(const fs::path& folder)
    : folder_(folder), stored_(layers_in(folder)), crs_(stored_.crs()), box_(stored_.box()) {
  if (stored_.size() == 0) bad_data("{}: the survey has no trees to label", folder.native());
  reading_.interpretation.units = read_record(folder).value_or(SurveyRecord{}).units;
  for (const fs::path& path : find_cloud_files(folder / "points")) {
    const CloudParts file(path, reading_);
    if (file.size() == 0) continue;
    const auto [low, high] = tiles_.emplace_back(Tile{path, file.declared_bounds()}).bounds;
    box_ = {std::min(box_[0], low[0]), std::min(box_[1], low[1]), std::max(box_[2], high[0]),
            std::max(box_[3], high[1])};
    if (tiles_.size() > 1) continue;
    const MetricFrame frame = file.head().frame;
    unit_.fill(frame.horizontal_unit().metres);
    if (frame.units.degrees) unit_ = {111'400 * std::cos(low[1] * std::numbers::pi / 180), 111'200};
  }
  if (tiles_.empty()) bad_data("{}: holds no points", (folder / "points").native());
}

bool SegmentedSurvey::covers(double x, double y, double metres) const {
  const double east = metres / unit_[0];
  const double north = metres / unit_[1];
  return std::ranges::any_of(tiles_, [&](const Tile& tile) {
    const auto& [low, high] = tile.bounds;
    return x >= low[0] - east && x <= high[0] + east && y >= low[1] - north && y <= high[1] + north;
  });
}

Place SegmentedSurvey::to_metres(double x, double y) const {
  return {(x - box_[0]) * unit_[0], (y - box_[1]) * unit_[1]};
}

std::array<double, 2> SegmentedSurvey::to_map(const Place& place) const {
  return {place[0] / unit_[0] + box_[0], place[1] / unit_[1] + box_[1]};
}

Crowns SegmentedSurvey::crowns_near(std::span<const Place> places, double radius) {
  constexpr double kCell = 64;
  std::set<Cell> cells;
  for (const Place& place : places) cells.insert(cell_at(place, kCell));
  std::map<std::int64_t, SurveyTree> by_id;
  for (const auto [x, y] : cells) {
    const auto low = to_map({x * kCell - radius, y * kCell - radius});
    const auto high = to_map({(x + 1) * kCell + radius, (y + 1) * kCell + radius});
    for (SurveyTree& tree : stored_.within({low[0], low[1], high[0], high[1]})) {
      const std::int64_t id = tree.id;
      by_id.try_emplace(id, std::move(tree));
    }
  }
  std::vector<SurveyTree> trees;
  trees.reserve(by_id.size());
  for (auto& [id, tree] : by_id) {
    const Place top = to_metres(tree.top[0], tree.top[1]);
    tree.top = {top[0], top[1], tree.top[2]};
    for (Ring& ring : tree.outline) {
      for (Place& corner : ring) corner = to_metres(corner[0], corner[1]);
    }
    trees.push_back(std::move(tree));  // Its box stays in map coordinates, for points_of().
  }
  return Crowns(std::move(trees));
}

std::vector<PointCloud> SegmentedSurvey::points_of(std::span<const SurveyTree* const> trees,
                                                   int threads, const Callback& callback) const {
  std::map<std::int64_t, std::size_t> wanted;
  for (const SurveyTree* tree : trees) wanted.emplace(tree->id, wanted.size());
  const double margin = 1 / unit_[0];
  std::vector<const Tile*> needed;
  for (const Tile& tile : tiles_) {
    const auto reaches = [&](const SurveyTree* tree) {
      const auto& [low, high] = tile.bounds;
      return tree->box[0] - margin <= high[0] && tree->box[2] + margin >= low[0] &&
             tree->box[1] - margin <= high[1] && tree->box[3] + margin >= low[1];
    };
    if (std::ranges::any_of(trees, reaches)) needed.push_back(&tile);
  }

  std::vector<std::vector<PointCloud>> from_tiles(trees.size());
  Task task(callback, "reading tiles", needed.size());
  for (const Tile* tile : needed) {
    const CloudParts file(tile->path, reading_);
    std::vector<Pieces> parts(file.count());
    std::mutex mutex;
    formats::parallel_for(parts.size(), threads, [&](std::size_t p) {
      parts[p] = cut_part(file.read_part(p), wanted);
      const std::lock_guard lock(mutex);
      task.advance(0);
    });
    std::map<std::size_t, std::vector<PointCloud>> in_tile;
    for (Pieces& part : parts) {
      for (auto& [tree, piece] : part) in_tile[tree].push_back(std::move(piece));
    }
    for (const auto& [tree, pieces] : in_tile) from_tiles[tree].push_back(concatenate(pieces));
    task.advance();
  }

  std::vector<PointCloud> clouds;
  clouds.reserve(trees.size());
  for (std::size_t t = 0; t < trees.size(); ++t) {
    if (from_tiles[t].empty()) {
      bad_data("{}: no file holds the points of tree {}; run pith segment again",
               (folder_ / "points").native(), trees[t]->id);
    }
    clouds.push_back(join_in_order(std::exchange(from_tiles[t], {})));
  }
  if (!reading_.interpretation.units.empty()) {
    callback.warn(
        fmt::format("the trees' files do not record the survey's units; train with `units` {}",
                    reading_.interpretation.units));
  }
  return clouds;
}

}  // namespace pith::survey::labelling
