#include <pith/datasets/surveys/steps/steep_slopes.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

namespace pith::survey {
namespace {

using raster::CellKey;
using Cell = std::array<int, 2>;

constexpr int kReach = 3;
constexpr int kRounds = 16;
constexpr double kSteep = 0.36;
constexpr double kTolerance = 0.25 * kMetre;

template <class Visit>
void for_each_around(const CellPoints& cells, Cell cell, const Visit& visit) {
  for (int y = std::max(cell[1] - kReach, 0); y <= std::min(cell[1] + kReach, cells.height - 1);
       ++y) {
    for (int x = std::max(cell[0] - kReach, 0); x <= std::min(cell[0] + kReach, cells.width - 1);
         ++x)
      visit(x, y);
  }
}

std::array<double, 3> position_of(const CellPoints& cells, int x, int y) {
  const raster::Point within = CellKey::unpack(cells(x, y), raster::Extreme::lowest);
  return {1.0 * x * cells.cell + within.x, 1.0 * y * cells.cell + within.y, 1.0 * within.z};
}

// By least squares through the ground nearby, which must itself be close to a plane.
bool lies_in_steep_plane(const CellPoints& lowest, const CellPoints& ground, Cell cell) {
  const std::array<double, 3> own = position_of(lowest, cell[0], cell[1]);
  double count = 0;
  std::array<double, 3> mean{};
  std::array<std::array<double, 3>, 3> moments{};
  for_each_around(ground, cell, [&](int x, int y) {
    if (ground(x, y) == CellKey::kEmpty) return;
    const std::array<double, 3> point = position_of(ground, x, y);
    ++count;
    for (int i = 0; i < 3; ++i) {
      mean[i] += point[i] - own[i];
      for (int j = 0; j <= i; ++j) moments[i][j] += (point[i] - own[i]) * (point[j] - own[j]);
    }
  });
  if (count < 6) return false;
  for (double& sum : mean) sum /= count;
  const auto covariance = [&](int i, int j) { return moments[i][j] / count - mean[i] * mean[j]; };
  const double determinant =
      covariance(0, 0) * covariance(1, 1) - covariance(1, 0) * covariance(1, 0);
  if (determinant < 0.2 * kMetre * kMetre * kMetre * kMetre) return false;  // They lie in a line.
  const double east =
      (covariance(2, 0) * covariance(1, 1) - covariance(2, 1) * covariance(1, 0)) / determinant;
  const double north =
      (covariance(2, 1) * covariance(0, 0) - covariance(2, 0) * covariance(1, 0)) / determinant;
  const double unexplained = covariance(2, 2) - east * covariance(2, 0) - north * covariance(2, 1);
  return east * east + north * north > kSteep * kSteep && unexplained < kTolerance * kTolerance &&
         std::abs(mean[2] - east * mean[0] - north * mean[1]) < kTolerance;
}

// The ground cells that are steeply above or below the ground kReach cells away. Level land has
// almost none.
std::vector<Cell> steep_ground(const CellPoints& ground) {
  std::vector<Cell> cells;
  const auto is_steep = [&](int x, int y, int i, int j) {
    return ground(i, j) != CellKey::kEmpty &&
           std::abs(position_of(ground, x, y)[2] - position_of(ground, i, j)[2]) >
               kSteep * kReach * ground.cell;
  };
  for (int y = kReach; y < ground.height; ++y) {
    for (int x = kReach; x < ground.width; ++x) {
      if (ground(x, y) != CellKey::kEmpty &&
          (is_steep(x, y, x - kReach, y) || is_steep(x, y, x, y - kReach)))
        cells.push_back({x, y});
    }
  }
  return cells;
}

}  // namespace

void climb_steep_slopes(const CellPoints& lowest, CellPoints& ground) {
  Raster<std::uint8_t> tried_in(ground.box, ground.cell);
  std::vector<Cell> front = steep_ground(ground);
  for (int round = 1; round <= kRounds && !front.empty(); ++round) {
    std::vector<Cell> joining;
    for (const Cell cell : front) {
      for_each_around(ground, cell, [&](int x, int y) {
        if (ground(x, y) == lowest(x, y) || tried_in(x, y) == round) return;
        tried_in(x, y) = static_cast<std::uint8_t>(round);
        if (lies_in_steep_plane(lowest, ground, {x, y})) joining.push_back({x, y});
      });
    }
    for (const auto& [x, y] : joining) ground(x, y) = lowest(x, y);
    front = std::move(joining);
  }
}

}  // namespace pith::survey
