/// The problems that go between points and a raster. See ops/raster.hpp.
#pragma once

#include <cstddef>
#include <cstdint>

#include <pith/kernels/raster/shape.hpp>

namespace pith::kernels {

inline constexpr std::int32_t kMaxCellSize = 1 << 12;
inline constexpr std::int32_t kMaxRasterExtent = 1 << 28;

enum class Extreme : std::uint8_t { lowest, highest };

/// A cell's lowest or highest point, packed so that the one to keep is the least. The key holds the
/// point itself and not its index, so repeated and reordered points give the same raster.
struct CellKey {
  static constexpr std::uint64_t kEmpty = ~std::uint64_t{0};

  /// @param within  x and y are measured from the cell's corner.
  PITH_HOST_DEVICE static std::uint64_t pack(RasterPoint within, Extreme extreme) {
    const std::uint32_t rank = static_cast<std::uint32_t>(within.z) ^ flipped_bits(extreme);
    return std::uint64_t{rank} << 32 | static_cast<std::uint32_t>(within.y << 16 | within.x);
  }

  static RasterPoint unpack(std::uint64_t key, Extreme extreme) {
    return {static_cast<std::int32_t>(key & 0xFFFF), static_cast<std::int32_t>(key >> 16 & 0xFFFF),
            static_cast<std::int32_t>(key >> 32 ^ flipped_bits(extreme))};
  }

 private:
  PITH_HOST_DEVICE static std::uint32_t flipped_bits(Extreme extreme) {
    return extreme == Extreme::lowest ? 0x80000000 : 0x7FFFFFFF;
  }
};

struct PointsOnRaster {
  RasterShape shape;
  std::int32_t cell = 1;  ///< The length of a cell's side.
  const RasterPoint* points = nullptr;
  std::int64_t count = 0;
};

struct Rasterise : PointsOnRaster {
  Extreme extreme = Extreme::lowest;
  std::uint64_t* keys = nullptr;
};

struct Interpolate : PointsOnRaster {
  static constexpr int kWeightBits = 10;

  const std::int32_t* raster = nullptr;
  std::int32_t* values = nullptr;  ///< [count]
};

struct LabelPoints : PointsOnRaster {
  const std::int32_t* raster = nullptr;
  std::int32_t min_z = 0;
  std::int32_t* labels = nullptr;  ///< [count]
};

inline std::size_t scratch_bytes(const PointsOnRaster& /*problem*/, const Cpu& /*backend*/) {
  return 0;
}
inline std::size_t scratch_bytes(const PointsOnRaster& /*problem*/, const Cuda& /*backend*/) {
  return 0;
}

void run(const Rasterise& problem, Reference backend);
void run(const Interpolate& problem, Reference backend);
void run(const LabelPoints& problem, Reference backend);

void run(const Rasterise& problem, const Cpu& backend);
void run(const Interpolate& problem, const Cpu& backend);
void run(const LabelPoints& problem, const Cpu& backend);

void run(const Rasterise& problem, const Cuda& backend);
void run(const Interpolate& problem, const Cuda& backend);
void run(const LabelPoints& problem, const Cuda& backend);

}  // namespace pith::kernels
