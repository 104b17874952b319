/// The files of a survey, checked against one another from their headers.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include <pith/datasets/io/cloud_parts.hpp>

namespace pith::survey {

/// The lengths of the map's units, in millimetres.
struct MapUnits {
  double horizontal = 1000;
  double vertical = 1000;
};

struct SurveyFile {
  std::filesystem::path path;
  std::string name;            ///< Of its output, with no extension. No two files share one.
  std::uint64_t identity = 0;  ///< Changes with the file's size, its time and how it is read.
  std::size_t points = 0;
  std::size_t parts = 0;
  Bounds declared_bounds;
  MapUnits units;
  std::optional<CloudParts> kept_open;
};

/// A digest of a file's name, size and time of change, or of those of the files in a folder.
std::uint64_t identity_of(const std::filesystem::path& path);

/// The clouds among `inputs` and in its folders, each once, sorted. Of a folder that holds LAS or
/// LAZ files only those count. pith's own outputs count only if it holds nothing else.
std::vector<std::filesystem::path> list_tiles(const std::vector<std::string>& inputs);

struct Inputs {
  /// Throws bad_data for a file that cannot be opened, unless `skip_bad`; for coordinates in
  /// degrees; and for two coordinate systems, naming both.
  Inputs(const std::vector<std::filesystem::path>& paths, const ReadOptions& options,
         bool skip_bad);
  explicit Inputs(PointCloud cloud);

  [[nodiscard]] CloudParts open(const SurveyFile& file) const;

  std::vector<SurveyFile> files;
  std::size_t points = 0;
  CoordinateSystem crs;
  MapUnits units;
  bool keep_all_points = false;
  std::vector<std::string> warnings;

 private:
  ReadOptions options_;
};

/// The warning for a file that `skip_bad` leaves out.
std::string hole_warning(std::string_view error);

}  // namespace pith::survey
