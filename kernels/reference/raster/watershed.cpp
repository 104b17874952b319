#include <pith/kernels/raster/watershed.hpp>

#include <algorithm>
#include <utility>
#include <vector>

namespace pith::kernels {

void run(const Watershed& problem, Reference /*backend*/) {
  struct Flood {
    std::int32_t level = 0;  // 0 until the flood arrives.
    int plateau_steps = 0;
    std::int32_t label = 0;
  };
  const RasterShape shape = problem.shape;
  std::vector<Flood> now(shape.cells());
  for (std::int64_t i = 0; i < shape.cells(); ++i) {
    if (problem.markers[i] != 0) now[i] = {Watershed::kMarker, 0, problem.markers[i]};
  }
  for (int round = 0; round < problem.rounds; ++round) {
    std::vector<Flood> next = now;
    for (int y = 0; y < shape.height; ++y) {
      for (int x = 0; x < shape.width; ++x) {
        const std::int64_t i = shape.at(x, y);
        if (problem.markers[i] != 0 || problem.heights[i] < problem.min_height) continue;
        Flood best;
        for (const auto& [dx, dy] : {std::pair{0, -1}, {-1, 0}, {1, 0}, {0, 1}}) {
          if (!shape.contains(x + dx, y + dy)) continue;
          const Flood& other = now[shape.at(x + dx, y + dy)];
          if (std::pair(other.level, -other.plateau_steps) >
              std::pair(best.level, -best.plateau_steps))
            best = other;
        }
        if (best.level == 0) continue;
        const std::int32_t height = std::min(problem.heights[i], Watershed::kMaxHeight);
        next[i] = height < best.level ? Flood{height, 0, best.label}
                                      : Flood{best.level, best.plateau_steps + 1, best.label};
      }
    }
    now = std::move(next);
  }
  for (std::int64_t i = 0; i < shape.cells(); ++i) problem.labels[i] = now[i].label;
}

}  // namespace pith::kernels
