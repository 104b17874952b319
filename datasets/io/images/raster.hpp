/// Reads a header and pixels from an open GDAL data set. Errors here do not name the file.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include <pith/datasets/gdal/local_files.hpp>
#include <pith/datasets/io/images/image_file.hpp>

namespace pith::images {

/// A file's header, and how its bands become an Image's channels.
struct Raster {
  ImageHeader header;
  std::string format;
  int bands = 0;
  int declared_bits = 0;  ///< If a sample has fewer bits than its type, as in a 12-bit TIFF.
  std::optional<int> alpha_band;
  bool has_mask_band = false;
  bool swapped_bytes = false;
  std::vector<std::array<std::uint8_t, 4>> palette;  ///< Red, green, blue and alpha.
};

/// Throws if the image is past a limit, cut short, or of a kind that has no colours.
Raster describe(const gdal::Scope& gdal, const gdal::LocalRaster& file, GDALDatasetH dataset);

/// The samples and mask of a window that lies inside the image. Throws bad_data if data is lost.
Image read_window(const gdal::LocalRaster& file, GDALDatasetH dataset, const Raster& raster,
                  const PixelWindow& window);

}  // namespace pith::images
