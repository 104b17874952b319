#include <pith/datasets/surveys/tiles/terrain_block.hpp>

#include <algorithm>
#include <optional>
#include <utility>

#include <pith/datasets/surveys/steps/ground_filters.hpp>
#include <pith/datasets/surveys/steps/raster_ops.hpp>
#include <pith/datasets/surveys/steps/terrain.hpp>
#include <pith/datasets/surveys/tiles/lowest_points.hpp>

namespace pith::survey {
namespace {

enum Section : std::uint64_t { kSummary = 0, kTerrain = 1, kHighest = 3, kPartsHit = 5 };

// The cloth is stiff over a few metres only, and costs most, so it takes less of the margin.
constexpr std::int64_t kClothMargin = 16 * kMetre;

GroundSource choose_source(const LowestPoints& lowest, GroundSource asked, bool has_class) {
  if (asked == GroundSource::classified && !has_class) return GroundSource::smrf;
  if (asked != GroundSource::automatic) return asked;
  if (is_normalised(lowest.all)) return GroundSource::none;
  return has_usable_ground_class(lowest.all, lowest.classified, lowest.classified_highest)
             ? GroundSource::classified
             : GroundSource::smrf;
}

class Ground {
 public:
  Ground(Context& context, const LowestPoints& lowest, GroundSource asked)
      : lowest_(lowest), reach_(lowest.all.box.grown(8 * kMetre)) {
    const bool has_class = !lowest.classified.extent_without(raster::CellKey::kEmpty).empty();
    source = choose_source(lowest, asked, has_class);
    terrain = source == GroundSource::none         ? Heights(lowest.all.box, kTerrainCell)
              : source == GroundSource::classified ? terrain_through(context, lowest.classified)
              : source == GroundSource::smrf
                  ? terrain_through(context, ground_by_smrf(context, lowest.all))
                  : terrain_through(context, ground_by_cloth(context, lowest.all, lowest.nodes));
    by_class_ = has_class && (source == GroundSource::classified || source == GroundSource::none);
    if (!by_class_) tolerance_ = ground_tolerance(terrain, lowest.all);
  }

  // The point is measured from the window's corner.
  [[nodiscard]] Found classify(raster::Point point, Declared declared, std::int32_t height) const {
    // Ground that a filter missed, as in a ditch, lies below the terrain.
    constexpr std::int32_t kBelow = kMetre;
    constexpr std::int32_t kFarBelow = 3 * kMetre;
    if (by_class_ && declared == Declared::ground) return Found::ground;
    const std::int64_t x = lowest_.window.x0 + point.x;
    const std::int64_t y = lowest_.window.y0 + point.y;
    if (!reach_.contains(x, y)) return Found::stray;
    if (declared == Declared::excluded) return Found::other;
    const std::int32_t tolerance =
        by_class_ ? 0
                  : tolerance_.nearest(static_cast<int>(x - terrain.box.x0) / kTerrainCell,
                                       static_cast<int>(y - terrain.box.y0) / kTerrainCell);
    const bool is_ground = !by_class_ && height <= tolerance && height >= -tolerance - kBelow;
    const bool is_far = height < -tolerance - kFarBelow || height > kTallestTree;
    if ((is_far || lowest_.isolated.contains(point)) && !is_ground)
      return height < 0 ? Found::low_noise : Found::high_noise;
    return is_ground ? Found::ground : declared == Declared::no_plant ? Found::other : Found::plant;
  }

  GroundSource source;
  Heights terrain;

 private:
  const LowestPoints& lowest_;
  Box reach_;
  bool by_class_;  // Whether the file's own class says what is ground.
  Heights tolerance_;
};

// The canopy's returns among a batch. A building or the like counts as an open place.
void select_returns(const Batch& batch, const std::vector<PointHeight>& heights, Points& returns) {
  const auto dx = static_cast<std::int32_t>(batch.points.x0 - returns.x0);
  const auto dy = static_cast<std::int32_t>(batch.points.y0 - returns.y0);
  returns.xyz.resize(heights.size());
  std::size_t count = 0;
  for (std::size_t i = 0; i < heights.size(); ++i) {
    const Found found = heights[i].found();
    const raster::Point point = batch.points.xyz[i];
    returns.xyz[count] = {point.x + dx, point.y + dy,
                          found == Found::plant ? std::max(heights[i].height(), 0) : 0};
    count += found <= Found::ground && batch.declared[i] != Declared::excluded ? 1 : 0;
  }
  returns.xyz.resize(count);
}

void store_heights(Context& context, const PointIndex& index, const Box& core, const Box& window,
                   const Ground& ground, std::optional<CanopyCollector>& canopy,
                   SectionWriter& writer) {
  const std::vector<Run> runs = index.runs_in(core);
  Points returns{box_of(runs).x0, box_of(runs).y0, {}};
  std::vector<PointHeight> heights;
  index.for_each_batch(runs, window, [&](Batch& batch) {
    const std::vector<std::int32_t> terrain = interpolate(context, ground.terrain, batch.points);
    heights.resize(terrain.size());
    for (std::size_t i = 0; i < terrain.size(); ++i) {
      const std::int32_t height = batch.points.xyz[i].z - terrain[i];
      heights[i] = {height, ground.classify(batch.points.xyz[i], batch.declared[i], height)};
    }
    std::span<const PointHeight> left = heights;
    for (const Run& run : batch.runs) {
      writer.add(index.key_of(run), left.first(run.count));
      left = left.subspan(run.count);
    }
    if (!canopy) return;
    select_returns(batch, heights, returns);
    canopy->add(context, returns);
  });
}

// The terrain is kept among the returns, and across gaps of up to about 30 m.
Heights covered_terrain(Context& context, const Heights& terrain, const CellPoints& lowest,
                        const Box& core) {
  constexpr int kRadius = 16;
  const Heights returns = heights_of(lowest, raster::Extreme::lowest);
  const Box around = lowest.box.grown((kRadius + 1) * kTerrainCell);
  const Heights covered =
      closing(context, returns.within(around, kNoData), kRadius).within(terrain.box);
  const Heights kept =
      terrain.derive([&](std::size_t i) { return covered[i] != kNoData ? terrain[i] : kNoData; })
          .within(core, kNoData);
  return kept.within(kept.extent_without(kNoData));
}

}  // namespace

void store_terrain_block(Context& context, const PointIndex& index, const Box& core,
                         const BlockOptions& options, const std::filesystem::path& path) {
  const LowestPoints lowest(
      context, index,
      core.grown(options.source == GroundSource::cloth ? kClothMargin : kBlockMargin),
      options.source);
  SectionWriter writer(path);
  TerrainBlock::Summary summary;
  if (lowest.all.size() > 0) {
    const Ground ground(context, lowest, options.source);
    summary.source = ground.source;
    std::optional<CanopyCollector> canopy;
    if (options.with_rasters) canopy.emplace(box_of(index.runs_in(core)));
    store_heights(context, index, core, lowest.window, ground, canopy, writer);
    if (canopy) {
      summary.looks_terrestrial = canopy->looks_terrestrial();
      const CanopyReturns returns = canopy->returns();
      writer.add_raster(kHighest, returns.highest);
      writer.add_raster(kPartsHit, returns.parts_hit);
      writer.add_raster(kTerrain, covered_terrain(context, ground.terrain, lowest.all, core));
    }
  }
  writer.add_one(kSummary, summary);
  writer.commit();
}

TerrainBlock::Summary TerrainBlock::summary() const { return stored_.get_one<Summary>(kSummary); }
Box TerrainBlock::terrain_box() const { return stored_.get_one<Box>(kTerrain); }
Box TerrainBlock::canopy_box() const { return stored_.get_one<Box>(kHighest); }
void TerrainBlock::paste_terrain(Heights& into) const { stored_.paste_into(into, kTerrain); }

void TerrainBlock::paste_canopy(CanopyReturns& into) const {
  stored_.paste_into(into.highest, kHighest);
  stored_.paste_into(into.parts_hit, kPartsHit);
}

}  // namespace pith::survey
