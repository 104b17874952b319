#include <pith/datasets/surveys/tiles/height_rasters.hpp>

#include <array>
#include <cmath>
#include <functional>
#include <memory>
#include <utility>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/gdal/local_files.hpp>
#include <pith/datasets/surveys/tiles/tree_tile.hpp>

namespace pith::survey {
namespace {

// Lays windows out over the box that holds them all.
HeightRaster frame_of(const std::vector<Square>& windows, std::int32_t cell, const Inputs& inputs,
                      Box extent = {}) {
  for (const Square& window : windows) extent = extent | window.box;
  const double unit = inputs.units.horizontal;
  HeightRaster raster{inputs.crs,
                      static_cast<double>(extent.x0) / unit,
                      static_cast<double>(extent.y1) / unit,
                      cell / unit,
                      (extent.x1 - extent.x0) / cell,
                      (extent.y1 - extent.y0) / cell,
                      {},
                      {}};
  for (const auto& [box, path] : windows) {
    raster.windows.push_back({(box.x0 - extent.x0) / cell, (extent.y1 - box.y1) / cell,
                              (box.x1 - box.x0) / cell, (box.y1 - box.y0) / cell});
  }
  return raster;
}

template <class Stored>
HeightRaster raster_of(const Squares& squares, Box (Stored::*box_of)() const,
                       void (Stored::*paste)(Heights&) const, std::int32_t cell, double unit,
                       const Inputs& inputs) {
  std::vector<Square> windows;
  for (const Square& square : squares.all()) {
    if (const Box box = (Stored(square.path).*box_of)(); !box.empty())
      windows.push_back({box, square.path});
  }
  HeightRaster raster = frame_of(windows, cell, inputs);
  raster.read = [=](std::size_t window) {
    Heights heights(windows[window].box, cell, kNoData);
    (Stored(windows[window].path).*paste)(heights);
    // Steps of 1/128 leave the low bits zero, which halves the file.
    constexpr float kSteps = 128;
    std::vector<float> values(heights.size());
    float* next = values.data();
    for (int y = heights.height; y-- > 0;) {
      for (int x = 0; x < heights.width; ++x) {
        const double steps = heights(x, y) * (kSteps / unit);
        *next++ =
            heights(x, y) == kNoData
                ? NAN
                : static_cast<float>(static_cast<std::int64_t>(steps + std::copysign(0.5, steps))) /
                      kSteps;
      }
    }
    return values;
  };
  return raster;
}

}  // namespace

HeightRaster terrain_raster(const Squares& blocks, const Inputs& inputs) {
  return raster_of(blocks, &TerrainBlock::terrain_box, &TerrainBlock::paste_terrain, kTerrainCell,
                   inputs.units.vertical, inputs);
}

HeightRaster canopy_raster(const Squares& tiles, const Inputs& inputs) {
  return raster_of(tiles, &StoredTile::canopy_box, &StoredTile::paste_canopy, kCanopyCell, kMetre,
                   inputs);
}

HeightRaster stored_canopy(const std::filesystem::path& path, const Squares& tiles,
                           const Inputs& inputs) {
  const gdal::Scope gdal;
  std::shared_ptr<void> dataset;
  try {
    dataset = gdal::LocalRaster(path).open(gdal);
  } catch (const Error& error) {
    formats::fail(error.code(), "{}: {}", path.native(), error.what());
  }
  std::array<double, 6> transform{};
  gdal->GDALGetGeoTransform(dataset.get(), transform.data());
  const std::int64_t west = to_millimetres(transform[0], inputs.units.horizontal);
  const std::int64_t north = to_millimetres(transform[3], inputs.units.horizontal);
  const Box extent = {
      west, north - std::int64_t{kCanopyCell} * gdal->GDALGetRasterYSize(dataset.get()),
      west + std::int64_t{kCanopyCell} * gdal->GDALGetRasterXSize(dataset.get()), north};
  std::vector<Square> windows;
  for (const Square& tile : tiles.all()) {
    if (!(tile.box & extent).empty()) windows.push_back({tile.box & extent, path});
  }
  HeightRaster raster = frame_of(windows, kCanopyCell, inputs, extent);
  raster.read = [dataset, path, windows = raster.windows](std::size_t window) {
    const gdal::Scope reading;
    const auto [column, row, width, height] = windows[window];
    std::vector<float> values(width * height);
    if (reading->GDALRasterIO(reading->GDALGetRasterBand(dataset.get(), 1), GF_Read, column, row,
                              width, height, values.data(), width, height, GDT_Float32, 0,
                              0) != CE_None) {
      formats::bad_data("{}: {}", path.native(), reading.error());
    }
    for (float& value : values) value = value >= 0 ? value : NAN;
    return values;
  };
  return raster;
}

}  // namespace pith::survey
