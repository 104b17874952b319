#include <pith/datasets/surveys/tiles/terrain_block.hpp>

#include <algorithm>
#include <utility>

#include <pith/datasets/surveys/steps/ground_filters.hpp>
#include <pith/datasets/surveys/steps/isolated_points.hpp>
#include <pith/datasets/surveys/steps/raster_ops.hpp>
#include <pith/datasets/surveys/steps/terrain.hpp>

namespace pith::survey {
namespace {

using raster::CellKey;
using raster::Extreme;

enum Section : std::uint64_t { kSummary = 0, kTerrain = 1, kHighest = 3, kPartsHit = 5 };

// The cloth is stiff over a few metres only, and costs most, so it takes less of the margin.
constexpr std::int64_t kClothMargin = 16 * kMetre;

// The block's window, reduced to what the ground filters need.
struct LowestPoints {
  CellPoints all;
  CellPoints classified;  // Of class 2.
  CellPoints classified_highest;
  CellPoints nodes;  // For the cloth.
};

struct Ground {
  GroundSource source = GroundSource::automatic;
  Heights terrain;
  Heights tolerance;  // Has no cells where the file's own class says what is ground.
};

class BlockBuilder {
 public:
  BlockBuilder(Context& context, const PointIndex& index, const Box& core, GroundSource source)
      : context_(context),
        index_(index),
        core_(core),
        source_(source),
        runs_(
            index.runs_in(core.grown(source == GroundSource::cloth ? kClothMargin : kBlockMargin))),
        window_(box_of(runs_)),
        isolated_(window_) {}

  void store(const std::filesystem::path& path) {
    index_.for_each_batch(runs_, window_, [&](Batch& batch) {
      isolated_.add(points_where(
          batch, [&](std::size_t i) { return batch.declared[i] != Declared::excluded; }));
    });
    isolated_.finish();
    const LowestPoints lowest = lowest_points();
    SectionWriter writer(path);
    if (lowest.all.size() > 0) {
      const Ground ground = find_ground(lowest);
      summary_.source = ground.source;
      store_heights(ground, writer);
      store_terrain(ground.terrain, lowest.all, writer);
    }
    writer.add_one(kSummary, summary_);
    writer.commit();
  }

 private:
  // The result lasts until the next call.
  template <class Test>
  const Points& points_where(const Batch& batch, const Test& test) {
    chosen_.x0 = batch.points.x0;
    chosen_.y0 = batch.points.y0;
    chosen_.xyz.resize(batch.declared.size());
    std::size_t count = 0;
    for (std::size_t i = 0; i < batch.declared.size(); ++i) {
      chosen_.xyz[count] = batch.points.xyz[i];
      count += test(i) ? 1 : 0;
    }
    chosen_.xyz.resize(count);
    return chosen_;
  }

  LowestPoints lowest_points() {
    const bool uses_class = source_ != GroundSource::smrf && source_ != GroundSource::cloth;
    const auto empty = [&](bool wanted, std::int32_t cell) {
      return CellPoints(wanted ? window_ : Box{}, cell, CellKey::kEmpty);
    };
    LowestPoints lowest{empty(true, kTerrainCell), empty(uses_class, kTerrainCell),
                        empty(uses_class, kTerrainCell),
                        empty(source_ == GroundSource::cloth, kTerrainCell / 2)};
    index_.for_each_batch(runs_, window_, [&](Batch& batch) {
      const auto counts = [&](std::size_t i) {
        return batch.declared[i] != Declared::excluded && !isolated_.contains(batch.points.xyz[i]);
      };
      rasterise(context_, points_where(batch, counts), Extreme::lowest, lowest.all);
      if (lowest.nodes.size() > 0) rasterise(context_, chosen_, Extreme::lowest, lowest.nodes);
      if (!uses_class) return;
      points_where(batch, [&](std::size_t i) { return batch.declared[i] == Declared::ground; });
      rasterise(context_, chosen_, Extreme::lowest, lowest.classified);
      rasterise(context_, chosen_, Extreme::highest, lowest.classified_highest);
    });
    Box extent = lowest.all.extent_without(CellKey::kEmpty);
    if (source_ == GroundSource::cloth) {
      extent = lowest.all.within(extent & core_.grown(kClothMargin), CellKey::kEmpty)
                   .extent_without(CellKey::kEmpty);
    }
    for (CellPoints* cells :
         {&lowest.all, &lowest.classified, &lowest.classified_highest, &lowest.nodes}) {
      if (cells->size() > 0) *cells = cells->within(extent, CellKey::kEmpty);
    }
    return lowest;
  }

  Ground find_ground(const LowestPoints& lowest) {
    const bool has_class = !lowest.classified.extent_without(CellKey::kEmpty).empty();
    GroundSource source = source_;
    if (source == GroundSource::automatic) {
      source = is_normalised(lowest.all) ? GroundSource::none
               : has_usable_ground_class(lowest.all, lowest.classified, lowest.classified_highest)
                   ? GroundSource::classified
                   : GroundSource::smrf;
    }
    if (source == GroundSource::classified && !has_class) source = GroundSource::smrf;

    if (source == GroundSource::classified)
      return {source, terrain_through(context_, lowest.classified), {}};
    Heights terrain(lowest.all.box, kTerrainCell);
    if (source == GroundSource::none && has_class) return {source, std::move(terrain), {}};
    if (source == GroundSource::smrf)
      terrain = terrain_through(context_, ground_by_smrf(context_, lowest.all));
    if (source == GroundSource::cloth)
      terrain = terrain_through(context_, ground_by_cloth(context_, lowest.all, lowest.nodes));
    Heights tolerance = ground_tolerance(terrain, lowest.all);
    return {source, std::move(terrain), std::move(tolerance)};
  }

  [[nodiscard]] Found classify(const Ground& ground, raster::Point point, Declared declared,
                               std::int32_t height) const {
    // Ground that a filter missed, as in a ditch, lies below the terrain.
    constexpr std::int32_t kBelow = kMetre;
    constexpr std::int32_t kFarBelow = 3 * kMetre;
    const bool by_class = ground.tolerance.size() == 0;
    if (by_class && declared == Declared::ground) return Found::ground;
    const bool is_isolated = isolated_.contains(point);
    const std::int64_t x = window_.x0 + point.x;
    const std::int64_t y = window_.y0 + point.y;
    const Box& box = ground.terrain.box;
    if (!box.grown(8 * kMetre).contains(x, y)) return Found::stray;
    if (declared == Declared::excluded) return Found::other;
    const std::int32_t tolerance =
        by_class ? 0
                 : ground.tolerance.nearest(static_cast<int>(x - box.x0) / kTerrainCell,
                                            static_cast<int>(y - box.y0) / kTerrainCell);
    if (!by_class && height <= tolerance && height >= -tolerance - kBelow) return Found::ground;
    if (height < -tolerance - kFarBelow || (is_isolated && height < 0)) return Found::low_noise;
    if (height > kTallestTree || is_isolated) return Found::high_noise;
    return declared == Declared::no_plant ? Found::other : Found::plant;
  }

  void store_heights(const Ground& ground, SectionWriter& writer) {
    const std::vector<Run> runs = index_.runs_in(core_);
    const Box box = box_of(runs);
    CanopyCollector canopy(box);
    std::vector<PointHeight> heights;
    index_.for_each_batch(runs, window_, [&](Batch& batch) {
      const std::vector<std::int32_t> terrain = interpolate(context_, ground.terrain, batch.points);
      heights.resize(terrain.size());
      Points& returns = chosen_ = {box.x0, box.y0, std::move(chosen_.xyz)};
      returns.xyz.clear();
      for (std::size_t i = 0; i < terrain.size(); ++i) {
        const raster::Point point = batch.points.xyz[i];
        const std::int32_t height = point.z - terrain[i];
        const Found found = classify(ground, point, batch.declared[i], height);
        heights[i] = {height, found};
        if (found > Found::ground || batch.declared[i] == Declared::excluded) continue;
        returns.xyz.push_back({static_cast<std::int32_t>(point.x + window_.x0 - box.x0),
                               static_cast<std::int32_t>(point.y + window_.y0 - box.y0),
                               found == Found::plant ? std::max(height, 0) : 0});
      }
      canopy.add(context_, returns);
      std::span<const PointHeight> left = heights;
      for (const Run& run : batch.runs) {
        writer.add(index_.key_of(run), left.first(run.count));
        left = left.subspan(run.count);
      }
    });
    summary_.looks_terrestrial = canopy.looks_terrestrial();
    const CanopyReturns returns = canopy.returns();
    writer.add_raster(kHighest, returns.highest);
    writer.add_raster(kPartsHit, returns.parts_hit);
  }

  // The terrain is kept among the returns, and across gaps of up to about 30 m.
  void store_terrain(const Heights& terrain, const CellPoints& lowest, SectionWriter& writer) {
    constexpr int kRadius = 16;
    const Box around = lowest.box.grown((kRadius + 1) * kTerrainCell);
    const Heights covered =
        closing(context_, heights_of(lowest, Extreme::lowest).within(around, kNoData), kRadius)
            .within(terrain.box);
    const Heights kept =
        terrain.derive([&](std::size_t i) { return covered[i] != kNoData ? terrain[i] : kNoData; })
            .within(core_, kNoData);
    writer.add_raster(kTerrain, kept.within(kept.extent_without(kNoData)));
  }

  Context& context_;
  const PointIndex& index_;
  Box core_;
  GroundSource source_;
  std::vector<Run> runs_;
  Box window_;
  IsolatedPoints isolated_;
  Points chosen_;
  TerrainBlock::Summary summary_;
};

}  // namespace

void store_terrain_block(Context& context, const PointIndex& index, const Box& core,
                         GroundSource source, const std::filesystem::path& path) {
  BlockBuilder(context, index, core, source).store(path);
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
