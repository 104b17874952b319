/// Opens rasters with GDAL such that it reads local files only.
///
/// GDAL opens whatever a VRT or a sidecar file names, with any of its drivers, and some of those go
/// to the network. Removing drivers would break a host program that uses the same GDAL, so every
/// file that GDAL could reach is checked first instead.
#pragma once

#include <filesystem>

#include <pith/datasets/gdal/library.hpp>

namespace pith::gdal {

struct RasterFormat {
  const char* driver;  ///< GDAL's short name.
  const char* name;    ///< The one that users know.
};

/// By the file's first bytes, without loading GDAL. Null unless it is a regular file that starts
/// like a TIFF, PNG, JPEG, JPEG 2000 or VRT.
const RasterFormat* raster_format_of(const std::filesystem::path& path);

/// A raster file that has been checked, with everything that it refers to.
class LocalRaster {
 public:
  /// Throws if the file is no raster or leads to anything but local rasters. The messages leave out
  /// `path` itself.
  explicit LocalRaster(const std::filesystem::path& path);

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  [[nodiscard]] const RasterFormat& format() const { return *format_; }

  /// A new handle, for one thread at a time. Throws bad_data.
  [[nodiscard]] Dataset open(const Scope& gdal) const;

  /// Throws bad_data with the error that GDAL reported.
  [[noreturn]] void fail(const Scope& gdal) const;

 private:
  class Checker;
  LocalRaster(const std::filesystem::path& path, const RasterFormat& format);

  std::filesystem::path path_;
  const RasterFormat* format_;
};

}  // namespace pith::gdal
