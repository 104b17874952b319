/// The two projection problems of ops/projection.hpp. VoxelFrame and DepthFrame define, to the bit,
/// which pixel a point falls in.
#pragma once

#include <cfloat>
#include <cmath>
#include <cstddef>
#include <cstdint>

#include <pith/kernels/bounding_box.hpp>
#include <pith/kernels/cell_key.hpp>
#include <pith/kernels/point.hpp>
#include <pith/kernels/problem.hpp>

namespace pith::kernels {

struct Projection {
  Batch batch;
  std::int32_t size = 0;
  float extent = 0;

  [[nodiscard]] PITH_HOST_DEVICE std::int64_t pixels() const { return std::int64_t{size} * size; }
};

struct VoxelProjection : Projection {
  float voxel = 0;
  std::int32_t* images = nullptr;  ///< [clouds, 2, size, size]
};

struct Voxel {
  std::int32_t x;
  std::int32_t y;
  std::int32_t z;
};

/// Lengths are halved, which changes no rounding and keeps differences from overflowing.
struct VoxelFrame {
  /// `box` is not empty.
  PITH_HOST_DEVICE VoxelFrame(const VoxelProjection& problem, const BoundingBox& box)
      : half_origin{box.low[0] / 2, box.low[1] / 2, box.low[2] / 2},
        half_voxel(fmaxf(problem.voxel / 2, FLT_MIN)),
        size(problem.size) {
    float half_side = problem.extent / 2;
    for (int a = 0; a < 3; ++a) half_side = fmaxf(half_side, box.high[a] / 2 - box.low[a] / 2);
    while (half_side / half_voxel >= 1 << kCellBits) half_voxel *= 2;
    last = voxel_of({box.high[0], box.high[1], box.high[2]});
    bin = static_cast<std::int32_t>(half_side / half_voxel) / size + 1;
    margin_x = (bin * size - 1 - last.x) / 2;
    margin_y = (bin * size - 1 - last.y) / 2;
  }

  [[nodiscard]] PITH_HOST_DEVICE Voxel voxel_of(Point p) const {
    return {static_cast<std::int32_t>((p.x / 2 - half_origin.x) / half_voxel),
            static_cast<std::int32_t>((p.y / 2 - half_origin.y) / half_voxel),
            static_cast<std::int32_t>((p.z / 2 - half_origin.z) / half_voxel)};
  }

  /// Both count from the start of the cloud's pair of images.
  [[nodiscard]] PITH_HOST_DEVICE std::int32_t frontal_pixel(Voxel v) const {
    return (size - 1 - v.z / bin) * size + (v.y + margin_y) / bin;
  }
  [[nodiscard]] PITH_HOST_DEVICE std::int32_t top_down_pixel(Voxel v) const {
    return (2 * size - 1 - (v.y + margin_y) / bin) * size + (v.x + margin_x) / bin;
  }

  Point half_origin;
  float half_voxel;
  std::int32_t size;
  Voxel last;        ///< The box's highest corner.
  std::int32_t bin;  ///< Voxels to a pixel's side.
  std::int32_t margin_x;
  std::int32_t margin_y;
};

/// Unit vectors.
struct Camera {
  Point right;
  Point down;
  Point ahead;
};

struct DepthProjection : Projection {
  /// The cameras travel as a kernel's parameters, which hold 4 KiB.
  static constexpr int kMaxViews = 64;

  std::int32_t views = 0;
  Camera cameras[kMaxViews] = {};
  float* depths = nullptr;  ///< [clouds, views, size, size], as are the next two.
  std::int32_t* counts = nullptr;
  std::int32_t* indices = nullptr;
};

/// Lengths are quartered, so that no projection overflows.
struct DepthFrame {
  /// `box` is not empty.
  PITH_HOST_DEVICE DepthFrame(const DepthProjection& problem, const BoundingBox& box)
      : centre{box.low[0] / 8 + box.high[0] / 8, box.low[1] / 8 + box.high[1] / 8,
               box.low[2] / 8 + box.high[2] / 8},
        size(problem.size) {
    const Point corner = offset_of({box.high[0], box.high[1], box.high[2]});
    const auto reach = [&](Point axis) {
      return dot(corner, {fabsf(axis.x), fabsf(axis.y), fabsf(axis.z)});
    };
    float half_side = fmaxf(problem.extent / 8, 1e-30F);
    for (int v = 0; v < problem.views; ++v) {
      half_side =
          fmaxf(half_side, fmaxf(reach(problem.cameras[v].right), reach(problem.cameras[v].down)));
    }
    scale = middle() / half_side;
  }

  PITH_HOST_DEVICE static float dot(Point a, Point b) {
    return fmaf(a.z, b.z, fmaf(a.y, b.y, a.x * b.x));
  }

  [[nodiscard]] PITH_HOST_DEVICE float middle() const { return static_cast<float>(size) / 2; }

  [[nodiscard]] PITH_HOST_DEVICE Point offset_of(Point p) const {
    return {p.x / 4 - centre.x, p.y / 4 - centre.y, p.z / 4 - centre.z};
  }

  /// A point on the far edge of the box belongs to the last pixel.
  [[nodiscard]] PITH_HOST_DEVICE std::int32_t pixel_of(Point offset, const Camera& camera) const {
    const auto along = [&](Point axis) {
      const float position = fmaf(dot(offset, axis), scale, middle());
      return static_cast<std::int32_t>(fminf(fmaxf(position, 0), static_cast<float>(size - 1)));
    };
    return along(camera.down) * size + along(camera.right);
  }

  /// Finite, and never minus zero, so that depths order as their bits do.
  PITH_HOST_DEVICE static float depth_of(Point offset, const Camera& camera) {
    return fminf(fmaxf(fmaf(dot(offset, camera.ahead), 4, 0), -FLT_MAX), FLT_MAX);
  }

  Point centre;
  std::int32_t size;
  float scale;
};

void run(const VoxelProjection& problem, Reference backend);
void run(const DepthProjection& problem, Reference backend);

std::size_t scratch_bytes(const VoxelProjection& problem, const Cpu& backend);
std::size_t scratch_bytes(const DepthProjection& problem, const Cpu& backend);
void run(const VoxelProjection& problem, const Cpu& backend);
void run(const DepthProjection& problem, const Cpu& backend);

std::size_t scratch_bytes(const VoxelProjection& problem, const Cuda& backend);
std::size_t scratch_bytes(const DepthProjection& problem, const Cuda& backend);
void run(const VoxelProjection& problem, const Cuda& backend);
void run(const DepthProjection& problem, const Cuda& backend);

}  // namespace pith::kernels
