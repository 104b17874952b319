/// The points of one tree in the form that every feature set measures.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include <pith/datasets/core/point_cloud.hpp>
#include <pith/ops/eigen_descriptors.hpp>

namespace pith::features {

/// Sets that look at every point's surroundings use at most this many, evenly spread.
inline constexpr std::size_t kMaxDescribedPoints = 100'000;

enum class Return : std::uint8_t { single, first, middle, last };

/// Each point's nearest points, itself the first.
struct Neighbours {
  int k = 0;
  std::vector<std::int32_t> indices = {};  ///< [points, k], nearest first.

  [[nodiscard]] std::int32_t of(std::size_t point, int rank) const {
    return indices[point * k + rank];
  }
};

/// A tree's finite points in a form that keeps no trace of their map position or their order:
/// measured from the tree's lowest corner, rounded to 0.01 mm, and sorted from the base up.
struct TreePoints {
  /// The cloud must outlive this.
  TreePoints(const PointCloud& source, bool with_intensity);

  const PointCloud* cloud;
  std::vector<std::int32_t> places;  ///< Of each point in the cloud.
  std::vector<float> xyz;
  std::vector<float> intensity;  ///< Empty if the cloud has none that varies.

  [[nodiscard]] std::size_t size() const { return places.size(); }
  [[nodiscard]] float x(std::size_t i) const { return xyz[3 * i]; }
  [[nodiscard]] float y(std::size_t i) const { return xyz[3 * i + 1]; }
  [[nodiscard]] float z(std::size_t i) const { return xyz[3 * i + 2]; }
  [[nodiscard]] float top() const { return xyz.back(); }
  /// Rounded as the search ops round it.
  [[nodiscard]] float distance(std::size_t i, std::size_t j) const;
  [[nodiscard]] std::vector<float> axis(int number) const;

  /// Some of the points, by rising index, in the same frame.
  [[nodiscard]] TreePoints subset(std::span<const std::int32_t> indices) const;
  [[nodiscard]] TreePoints thinned(std::size_t most) const;

  /// An attribute's value at each point, with the median where it has no data. Empty if the
  /// attribute is null or does not vary, which is how LAS stores one that was never measured.
  [[nodiscard]] std::vector<float> measured(const Attribute* attribute) const;

  /// Empty unless some pulse has a second return.
  [[nodiscard]] std::vector<Return> returns() const;

  /// eigen_descriptors(), given this tree's intensities.
  [[nodiscard]] std::vector<float> describe(Context& context, EigenDescriptorOptions options) const;

  /// `k` neighbours of each of `queries`, or all there are.
  [[nodiscard]] Neighbours nearest(Context& context, int k, const TreePoints& queries) const;
  [[nodiscard]] Neighbours nearest(Context& context, int k) const {
    return nearest(context, k, *this);
  }

 private:
  explicit TreePoints(const PointCloud* source) : cloud(source) {}
};

/// At most `most` rising indices below `size`, evenly spread.
std::vector<std::int32_t> spread_indices(std::size_t size, std::size_t most);

}  // namespace pith::features
