/// Where an image lies on the map, from GeoTIFF's tags (OGC 19-008r4) or from a world file.
#pragma once

#include <filesystem>
#include <optional>

#include <pith/datasets/io/images/image.hpp>
#include <pith/datasets/io/images/tiff_handle.hpp>

namespace pith::images {

/// Sets the header's georeference and no-data value, where the file has them.
void read_geotiff_tags(const TiffHandle& tiff, ImageHeader& header);
void write_geotiff_tags(TiffHandle& tiff, const ImageHeader& header);

/// From the file beside `image` that ends in .tfw, .pgw, .jgw, .wld or the like, if there is one.
std::optional<Georeference> read_world_file(const std::filesystem::path& image);

}  // namespace pith::images
