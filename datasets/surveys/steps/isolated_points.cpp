#include <pith/datasets/surveys/steps/isolated_points.hpp>

#include <algorithm>
#include <bit>
#include <cstdlib>

namespace pith::survey {
namespace {

constexpr int kMostCubes = 4;

// Whole metres above a level that is below every point and a multiple of the voxel.
std::uint32_t cube_level(std::int32_t z) {
  constexpr std::uint32_t kDepth = 400'000 * kMetre;
  return (static_cast<std::uint32_t>(z) + kDepth) / kMetre;
}

}  // namespace

void IsolatedPoints::add(const Points& points) {
  // Consecutive points seldom share a voxel, but they do share a few. This table of the latest
  // voxels spares most points the search of their column, and its unpredictable branch.
  struct Recent {
    std::uint64_t key = ~std::uint64_t{0};
    std::uint64_t cubes = 0;
  };
  std::vector<Recent> recent(1 << 12);
  const auto retire = [&](const Recent& entry) {
    if (entry.cubes == 0) return;
    std::vector<Voxel>& column = columns_[entry.key >> 32];
    const auto level = static_cast<std::int32_t>(entry.key & 0xFFFFFFFF);
    const auto voxel = std::ranges::find(column, level, &Voxel::level);
    (voxel != column.end() ? *voxel : column.emplace_back(Voxel{level})).cubes |= entry.cubes;
  };
  for (const raster::Point& point : points.xyz) {
    const std::uint32_t x = static_cast<std::uint32_t>(point.x) / kMetre;
    const std::uint32_t y = static_cast<std::uint32_t>(point.y) / kMetre;
    const std::uint32_t z = cube_level(point.z);
    const std::uint64_t key = std::uint64_t{y / 4 * columns_.width + x / 4} << 32 | z / 4;
    Recent& entry = recent[(z / 4 % 16 * 16 + y / 4 % 16) * 16 + x / 4 % 16];
    if (entry.key != key) {
      retire(entry);
      entry = {key, 0};
    }
    entry.cubes |= std::uint64_t{1} << (z % 4 * 16 + y % 4 * 4 + x % 4);
  }
  for (const Recent& entry : recent) retire(entry);
}

void IsolatedPoints::finish() {
  const auto cubes_around = [&](int x, int y, std::int32_t level) {
    int cubes = 0;
    for (int j = std::max(y - 1, 0); j <= std::min(y + 1, columns_.height - 1); ++j) {
      for (int i = std::max(x - 1, 0); i <= std::min(x + 1, columns_.width - 1); ++i) {
        for (const Voxel& other : columns_(i, j)) {
          if (std::abs(other.level - level) <= 1) cubes += std::popcount(other.cubes);
        }
      }
    }
    return cubes;
  };
  for (int y = 0; y < columns_.height; ++y) {
    for (int x = 0; x < columns_.width; ++x) {
      for (Voxel& voxel : columns_(x, y)) {
        voxel.isolated = std::popcount(voxel.cubes) <= kMostCubes &&
                         cubes_around(x, y, voxel.level) <= kMostCubes;
        if (voxel.isolated) any_isolated_(x, y) = 1;
      }
    }
  }
}

bool IsolatedPoints::voxel_is_isolated(raster::Point point) const {
  return std::ranges::any_of(columns_(point.x / kVoxel, point.y / kVoxel), [&](const Voxel& voxel) {
    return voxel.isolated && voxel.level == static_cast<std::int32_t>(cube_level(point.z) / 4);
  });
}

}  // namespace pith::survey
