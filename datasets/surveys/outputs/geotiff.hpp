/// Writes terrain.tif and canopy.tif.
#pragma once

#include <filesystem>

#include <pith/datasets/surveys/outputs/height_raster.hpp>

namespace pith::survey {

/// Writes a cloud-optimised GeoTIFF of float32, compressed without loss, with overviews and -9999
/// for no data. Parts with no data take no time and no space. A raster with no cells becomes one
/// cell of no data.
///
/// The file appears whole or not at all, and depends neither on `threads` (0 takes every core) nor
/// on how the raster is cut into windows. `raster.read` is called on the caller's thread.
void write_geotiff(const std::filesystem::path& path, const HeightRaster& raster, int threads);

}  // namespace pith::survey
