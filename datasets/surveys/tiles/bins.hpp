/// Sorts the points of one part of a file into bins, which are squares of the map.
#pragma once

#include <cstdint>
#include <vector>

#include <pith/datasets/surveys/steps/raster.hpp>
#include <pith/datasets/surveys/tiles/inputs.hpp>

namespace pith::survey {

inline constexpr std::int64_t kBin = 32 * kMetre;

/// What a point's own class says about it.
enum class Declared : std::uint8_t {
  nothing,
  ground,
  no_plant,  ///< A building, water, a road, a wire or a bridge.
  excluded,  ///< Withheld, or noise.
};

struct BinnedPoint {
  std::uint16_t x;  ///< Millimetres from the bin's corner.
  std::uint16_t y;
  std::int32_t z;
  std::uint32_t row;  ///< In its part.
  Declared declared;
};

/// The points of one part that lie in one bin.
struct Run {
  std::int32_t column = 0;
  std::int32_t row = 0;
  std::uint32_t first = 0;  ///< Among the part's sorted points.
  std::uint32_t count = 0;
  std::uint32_t ground_count = 0;
  std::uint32_t part = 0;  ///< Its number in the survey, which PointIndex fills in.

  [[nodiscard]] Box box() const { return Box::square(column, row, kBin); }
};

inline Box box_of(const std::vector<Run>& runs) {
  Box box;
  for (const Run& run : runs) box = box | run.box();
  return box;
}

/// A point that is not finite, or that lies off any map of the Earth, is in no bin.
struct Bins {
  std::vector<Run> runs;
  std::vector<BinnedPoint> points;

  Bins(const PointCloud& part, const MapUnits& units);
};

/// Files with different offsets give the same millimetre for the same position, even for a half.
inline std::int64_t to_millimetres(double coordinate, double unit) {
  const double value = coordinate * unit + 0.5001;
  const auto whole = static_cast<std::int64_t>(value);
  return whole - (value < static_cast<double>(whole) ? 1 : 0);
}

}  // namespace pith::survey
