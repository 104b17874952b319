/// One or many orthophotos seen as one map, from which crowns are cut in any coordinate system.
#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include <pith/datasets/io/images/image_file.hpp>

namespace pith {

/// The files may differ in coordinate system, pixel size, bit depth and band order. An extent is
/// given in a system `crs`; if that or a file's system is unknown, the two are taken to be the
/// same. Several threads may crop at once, and the order of the files changes no pixel.
class Mosaic {
 public:
  /// Reads the headers only. A path is an image, a VRT or a folder. A folder stands for the
  /// georeferenced images directly in it, without the grey ones (height models) if some have
  /// colour. A named file with no georeference is bad_data.
  explicit Mosaic(const std::vector<std::filesystem::path>& paths);
  explicit Mosaic(std::initializer_list<std::filesystem::path> paths)
      : Mosaic(std::vector(paths)) {}
  /// Of one file that is already open.
  explicit Mosaic(ImageFile file);
  Mosaic(Mosaic&& other) noexcept;
  Mosaic& operator=(Mosaic&& other) noexcept;
  ~Mosaic();

  /// For messages: the one path, or as in "a.tif and 3 more".
  [[nodiscard]] const std::string& name() const;
  [[nodiscard]] std::vector<std::filesystem::path> files() const;
  /// The system of the first file.
  [[nodiscard]] const CoordinateSystem& crs() const;
  /// The rectangle in `crs` that holds the files' corners.
  [[nodiscard]] MapExtent extent(const CoordinateSystem& crs) const;

  /// The share of `extent` that lies in a file, from 0 to 1. Overlaps of files count twice.
  [[nodiscard]] double coverage(const MapExtent& extent, const CoordinateSystem& crs) const;

  /// The colours in `extent`, as to_rgb() gives them, as far as the files reach. The file that
  /// covers most of it comes first, and others fill in where that has no data or is black. The
  /// pixels are that file's own, unless reprojection turns the extent: then they are resampled, by
  /// nearest neighbour, to the axes of `crs`. An extent outside every file is bad_data.
  [[nodiscard]] Image crop(const MapExtent& extent, const CoordinateSystem& crs) const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace pith
