/// Small georeferenced images, and VRT files that give them any tag that GDAL knows.
#pragma once

#include <string>

#include <fmt/core.h>

#include <pith/datasets/io/images/image_file.hpp>

namespace pith::test {

/// `colour(x, y, channel)` is sampled at each pixel's centre, in map coordinates.
template <class Colour>
Image painted(const ImageHeader& header, const Colour& colour) {
  Image image(header);
  for (int row = 0; row < image.height; ++row) {
    for (int column = 0; column < image.width; ++column) {
      const auto [x, y] = image.georeference->to_map(column + 0.5, row + 0.5);
      for (int c = 0; c < image.channels; ++c) image.at(column, row, c) = colour(x, y, c);
    }
  }
  return image;
}

/// A VRT band that shows a band of `source`, with further elements.
inline std::string vrt_band(const std::string& source, int band, const std::string& elements = "") {
  return fmt::format(
      R"(<VRTRasterBand dataType="Byte">{}<SimpleSource>)"
      R"(<SourceFilename relativeToVRT="1">{}</SourceFilename><SourceBand>{}</SourceBand>)"
      R"(</SimpleSource></VRTRasterBand>)",
      elements, source, band);
}

inline std::string vrt(int side, const std::string& elements) {
  return fmt::format(R"(<VRTDataset rasterXSize="{0}" rasterYSize="{0}">{1}</VRTDataset>)", side,
                     elements);
}

}  // namespace pith::test
