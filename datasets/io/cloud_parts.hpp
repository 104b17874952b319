/// Reads and rewrites a cloud file in parts, so that memory does not grow with the file.
#pragma once

#include <cstddef>
#include <filesystem>
#include <functional>
#include <memory>
#include <span>

#include <pith/datasets/io/cloud_file.hpp>

namespace pith {

/// A LAS or LAZ file is decoded part by part. Any other format is read whole, as one part.
/// Errors and warnings start with the path. Threads may share one CloudParts.
class CloudParts {
 public:
  explicit CloudParts(const std::filesystem::path& path, const ReadOptions& options = {});
  /// A cloud in memory, as one part.
  explicit CloudParts(PointCloud cloud);

  [[nodiscard]] std::size_t size() const;   ///< The points of the whole file.
  [[nodiscard]] std::size_t count() const;  ///< The parts: at least one, which may be empty.
  /// The number in the file of a part's first point.
  [[nodiscard]] std::size_t first_of(std::size_t part) const;
  /// In map coordinates. For LAS they are the header's, which may be wrong.
  [[nodiscard]] Bounds declared_bounds() const;
  [[nodiscard]] bool is_las() const;

  /// No points, but the file's attributes, coordinate system, units and warnings.
  [[nodiscard]] PointCloud head() const { return read(0, 0); }
  /// As read_cloud() would give these points if they were the whole file.
  [[nodiscard]] PointCloud read_part(std::size_t part, int threads = 1) const;
  [[nodiscard]] PointCloud read(std::size_t first, std::size_t count, int threads = 1) const;

 private:
  struct State;
  std::shared_ptr<const State> state_;
};

/// Writes the file that write_cloud() would write from all the parts, with only `threads` of them
/// in memory if both files are LAS or LAZ.
///
/// @param part  Gives a part of `source` with changed or added attributes, which must be of the
///              same types in every part. Several threads call it at once.
void write_cloud_parts(const std::filesystem::path& path, const CloudParts& source,
                       const std::function<PointCloud(std::size_t)>& part,
                       const WriteOptions& options = {});

/// The points of one or more clouds, in order, with the attributes that all of them have. The
/// clouds must share their coordinate system and units. Columns that are stored differently become
/// float64. Waveforms are kept if all clouds come from one file.
PointCloud concatenate(std::span<const PointCloud> clouds);

}  // namespace pith
