/// A survey's terrain and canopy, as the writers read them window by window.
#pragma once

#include <filesystem>

#include <pith/datasets/surveys/outputs/height_raster.hpp>
#include <pith/datasets/surveys/tiles/plan.hpp>

namespace pith::survey {

/// In the map's vertical unit.
HeightRaster terrain_raster(const Squares& blocks, const Inputs& inputs);
/// In metres.
HeightRaster canopy_raster(const Squares& tiles, const Inputs& inputs);

/// A finished survey's canopy.tif.
HeightRaster stored_canopy(const std::filesystem::path& path, const Squares& tiles,
                           const Inputs& inputs);

}  // namespace pith::survey
