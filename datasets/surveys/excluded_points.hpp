/// Points that do not count: those that a file flags as withheld or classes as noise, and exact
/// duplicates. A cloud keeps them, so that its rows are the file's; whatever measures or samples it
/// asks here which rows to use. With PointCloud::keep_all_points none is excluded.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include <pith/datasets/core/point_cloud.hpp>

namespace pith {

/// Each point is counted once, under the first reason that applies.
struct ExcludedPoints {
  std::size_t withheld = 0;
  std::size_t noise = 0;  ///< Of the ASPRS classes 7 (low noise) and 18 (high noise).
  /// Points equal to an earlier one in position and in every measured attribute. GPS time, scan
  /// angle, class, flags and the like may differ, as they do between overlapping tiles.
  std::size_t duplicates = 0;

  [[nodiscard]] std::size_t total() const { return withheld + noise + duplicates; }
  ExcludedPoints& operator+=(const ExcludedPoints& other);

  /// "left out 9 points (8 withheld, 1 duplicate); `keep_all_points` keeps them", or empty.
  [[nodiscard]] std::string notice() const;
};

enum class Duplicates : std::uint8_t { keep, exclude };

struct CountedPoints {
  std::vector<std::int32_t> rows;  ///< In rising order, for select().
  ExcludedPoints excluded;
};

CountedPoints counted_points(const PointCloud& cloud, Duplicates duplicates);

/// `cloud.points`, with NaN for withheld points and noise, so that the ops pass over them.
std::vector<float> masked_points(const PointCloud& cloud);

/// The cloud without withheld points, noise and duplicates; empty if it has none of them.
std::optional<PointCloud> without_excluded_points(const PointCloud& cloud);

}  // namespace pith
