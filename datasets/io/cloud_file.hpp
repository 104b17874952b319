/// Reading and writing point-cloud files. docs/formats.md describes each format.
#pragma once

#include <filesystem>
#include <functional>

#include <pith/datasets/core/point_cloud.hpp>

namespace pith {

struct ReadOptions {
  int threads = 0;  ///< 0 takes every core. The result does not depend on it.
  /// A file whose decoded cloud needs more bytes than this is refused. 0 is the machine's memory.
  std::size_t memory_limit = 0;
  Interpretation interpretation = {};
};

/// Reads LAS, LAZ, COPC, PLY, NPY, PTX or text. The content decides the format, not the extension.
/// `points` are converted to metres from the units that the file declares, with a warning.
/// Every error's message starts with the path. A valid file with no points gives an empty cloud.
PointCloud read_cloud(const std::filesystem::path& path, const ReadOptions& options = {});

struct WriteOptions {
  int threads = 0;  ///< For compressing LAZ. 0 takes every core. The file does not depend on it.
  /// Is called on the caller's thread before each block is written, and can cancel by throwing.
  std::function<void()> before_block = {};
};

/// Writes .las, .laz, .ply, .npy, .csv, .xyz or .txt, by the extension, in map coordinates and with
/// all attributes. The file appears whole or not at all.
void write_cloud(const std::filesystem::path& path, const PointCloud& cloud,
                 const WriteOptions& options = {});

/// A warning if `cloud` is not in metres and a file of this name cannot record that; else empty.
std::string lost_units_warning(const std::filesystem::path& path, const PointCloud& cloud);

/// Throws now what write_cloud() would throw later for this name: an extension that is not
/// written, or a folder that is missing or read-only.
void check_cloud_output(const std::filesystem::path& path);

/// Whether the name ends in .las, .laz, .ply, .npy, .xyz, .txt, .csv, .pts, .ptx or .asc, in any
/// case.
bool has_cloud_extension(const std::filesystem::path& path);

}  // namespace pith
