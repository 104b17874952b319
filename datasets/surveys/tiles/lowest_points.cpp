#include <pith/datasets/surveys/tiles/lowest_points.hpp>

#include <pith/datasets/surveys/steps/raster_ops.hpp>

namespace pith::survey {
namespace {

using raster::CellKey;
using raster::Extreme;

template <class Test>
const Points& points_where(const Batch& batch, Points& chosen, const Test& test) {
  chosen.x0 = batch.points.x0;
  chosen.y0 = batch.points.y0;
  chosen.xyz.resize(batch.declared.size());
  std::size_t count = 0;
  for (std::size_t i = 0; i < batch.declared.size(); ++i) {
    chosen.xyz[count] = batch.points.xyz[i];
    count += test(batch.declared[i], batch.points.xyz[i]) ? 1 : 0;
  }
  chosen.xyz.resize(count);
  return chosen;
}

CellPoints empty_cells(const Box& box, std::int32_t cell) { return {box, cell, CellKey::kEmpty}; }

}  // namespace

LowestPoints::LowestPoints(Context& context, const PointIndex& index, const Box& area,
                           GroundSource source)
    : runs(index.runs_in(area)),
      window(box_of(runs)),
      isolated(window),
      all(empty_cells(window, kTerrainCell)),
      nodes(empty_cells(source == GroundSource::cloth ? window : Box{}, kTerrainCell / 2)),
      classified(empty_cells(
          source == GroundSource::smrf || source == GroundSource::cloth ? Box{} : window,
          kTerrainCell)),
      classified_highest(classified) {
  Points chosen;
  const auto keep_lowest = [&] {
    rasterise(context, chosen, Extreme::lowest, all);
    if (nodes.size() > 0) rasterise(context, chosen, Extreme::lowest, nodes);
  };
  index.for_each_batch(runs, window, [&](Batch& batch) {
    isolated.add(points_where(batch, chosen, [](Declared declared, raster::Point) {
      return declared != Declared::excluded;
    }));
    keep_lowest();
    if (classified.size() == 0) return;
    points_where(batch, chosen,
                 [](Declared declared, raster::Point) { return declared == Declared::ground; });
    rasterise(context, chosen, Extreme::lowest, classified);
    rasterise(context, chosen, Extreme::highest, classified_highest);
  });
  isolated.finish();

  // Few bins have an isolated point, and only those are read again.
  std::vector<Run> noisy = runs;
  std::erase_if(noisy, [&](const Run& run) { return !isolated.any_in(run.box()); });
  for (const Run& run : noisy) {
    for (CellPoints* cells : {&all, &nodes}) cells->paste(empty_cells(run.box(), cells->cell));
  }
  index.for_each_batch(noisy, window, [&](Batch& batch) {
    points_where(batch, chosen, [&](Declared declared, raster::Point point) {
      return declared != Declared::excluded && !isolated.contains(point);
    });
    keep_lowest();
  });

  const Box extent = all.within(area & window).extent_without(CellKey::kEmpty);
  for (CellPoints* cells : {&all, &nodes, &classified, &classified_highest}) {
    if (cells->size() > 0) *cells = cells->within(extent);
  }
}

}  // namespace pith::survey
