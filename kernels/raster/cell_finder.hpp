/// The work on one point that the CPU and CUDA kernels of raster/points.hpp share.
#pragma once

#include <cstdint>

#include <pith/kernels/raster/points.hpp>

namespace pith::kernels {

/// Finds a point's cells without dividing: a product with the cell size's rounded-up reciprocal is
/// exact within kMaxCellSize and kMaxRasterExtent.
class CellFinder {
 public:
  explicit CellFinder(const PointsOnRaster& problem)
      : shape_(problem.shape),
        cell_(problem.cell),
        reciprocal_((std::uint64_t{1} << kShift) / problem.cell + 1) {}

  /// The cell of a point, or -1 outside. Makes x and y relative to that cell.
  PITH_HOST_DEVICE std::int64_t enter(RasterPoint& point) const {
    if (!RasterShape{shape_.width * cell_, shape_.height * cell_}.contains(point.x, point.y))
      return -1;
    const int x = divide(point.x);
    const int y = divide(point.y);
    point.x -= x * cell_;
    point.y -= y * cell_;
    return shape_.at(x, y);
  }

  [[nodiscard]] PITH_HOST_DEVICE std::int32_t label(const LabelPoints& problem,
                                                    RasterPoint point) const {
    const std::int64_t cell = enter(point);
    return cell >= 0 && point.z >= problem.min_z ? problem.raster[cell] : 0;
  }

  [[nodiscard]] PITH_HOST_DEVICE std::int32_t interpolate(const std::int32_t* raster,
                                                          RasterPoint point) const {
    const Between x = between_centres(point.x, shape_.width);
    const Between y = between_centres(point.y, shape_.height);
    const std::int32_t* below = raster + shape_.at(0, y.low);
    const std::int32_t* above = raster + shape_.at(0, y.high);
    const std::int64_t sum =
        y.mix(x.mix(below[x.low], below[x.high]), x.mix(above[x.low], above[x.high]));
    return static_cast<std::int32_t>((sum + kWhole * kWhole / 2) >> 2 * Interpolate::kWeightBits);
  }

 private:
  static constexpr int kShift = 40;
  static constexpr int kWhole = 1 << Interpolate::kWeightBits;

  struct Between {
    int low;
    int high;
    int weight;  // Of `high`.

    [[nodiscard]] PITH_HOST_DEVICE std::int64_t mix(std::int64_t a, std::int64_t b) const {
      return a * (kWhole - weight) + b * weight;
    }
  };

  [[nodiscard]] PITH_HOST_DEVICE int divide(int length) const {
    return static_cast<int>(static_cast<std::uint32_t>(length) * reciprocal_ >> kShift);
  }

  [[nodiscard]] PITH_HOST_DEVICE Between between_centres(int position, int cells) const {
    const int half = cell_ / 2;
    const int from_first = clamped(position, half, half + (cells - 1) * cell_) - half;
    const int low = divide(from_first);
    return {low, low + 1 < cells ? low + 1 : low, divide((from_first - low * cell_) * kWhole)};
  }

  RasterShape shape_;
  int cell_;
  std::uint64_t reciprocal_;
};

}  // namespace pith::kernels
