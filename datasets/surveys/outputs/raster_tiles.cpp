// A depth-first walk of the tiles' quadtree. It holds one tile for each level, skips every branch
// that no window reaches, and visits neighbours together, so that few windows are read twice.
#include <pith/datasets/surveys/outputs/raster_tiles.hpp>

#include <algorithm>
#include <cmath>
#include <limits>
#include <list>
#include <numeric>
#include <utility>

#include <pith/datasets/core/failure.hpp>

namespace pith::survey {
namespace {

constexpr float kNoData = std::numeric_limits<float>::quiet_NaN();

RasterWindow overlap(const RasterWindow& a, const RasterWindow& b) {
  const std::int64_t column = std::max(a.column, b.column);
  const std::int64_t row = std::max(a.row, b.row);
  return {column, row, std::min(a.column + a.width, b.column + b.width) - column,
          std::min(a.row + a.height, b.row + b.height) - row};
}

// The windows that were used last.
class WindowCache {
 public:
  explicit WindowCache(const HeightRaster& raster) : raster_(raster) {}

  const std::vector<float>& values(std::size_t window) {
    const auto found = std::ranges::find(held_, window, &Entry::first);
    if (found != held_.end()) {
      held_.splice(held_.begin(), held_, found);
      return found->second;
    }
    while (held_.size() >= kMostWindows || (held_.size() >= kLeastWindows && cells_ > kCells)) {
      cells_ -= held_.back().second.size();
      held_.pop_back();
    }
    const std::vector<float>& values = held_.emplace_front(window, raster_.read(window)).second;
    cells_ += values.size();
    const RasterWindow& place = raster_.windows[window];
    if (std::cmp_not_equal(values.size(), place.width * place.height)) {
      formats::fail(ErrorCode::invalid_argument, "a window of {} x {} cells has {} values",
                    place.width, place.height, values.size());
    }
    return values;
  }

 private:
  using Entry = std::pair<std::size_t, std::vector<float>>;
  static constexpr std::size_t kLeastWindows = 4;  // As many as meet at a corner.
  static constexpr std::size_t kMostWindows = 1024;
  static constexpr std::size_t kCells = std::size_t{16} << 20;

  const HeightRaster& raster_;
  std::list<Entry> held_;
  std::size_t cells_ = 0;
};

// Writes the means of 2 x 2 cells into a quarter of a tile, which starts at `quarter`.
void halve(const std::vector<float>& values, std::size_t side, float* quarter) {
  for (std::size_t y = 0; y < side / 2; ++y) {
    const float* upper = &values[2 * y * side];
    const float* lower = upper + side;
    for (std::size_t x = 0; x < side / 2; ++x) {
      float sum = 0;
      float count = 0;
      for (const float value : {upper[2 * x], upper[2 * x + 1], lower[2 * x], lower[2 * x + 1]}) {
        sum += std::isnan(value) ? 0 : value;
        count += std::isnan(value) ? 0 : 1;
      }
      quarter[y * side + x] = count > 0 ? sum / count : kNoData;
    }
  }
}

class Walk {
 public:
  Walk(const HeightRaster& raster, int side, const std::function<void(RasterTile)>& visit)
      : raster_(raster), side_(side), visit_(visit), cache_(raster) {}

  // Fills the tile, and visits those below it. It gets no values if it has no data.
  void fill(RasterTile& tile, const std::vector<std::size_t>& candidates) {
    const std::int64_t span = side_ << tile.level;
    const RasterWindow area = overlap({tile.column * span, tile.row * span, span, span},
                                      {0, 0, raster_.width, raster_.height});
    std::vector<std::size_t> windows;
    for (const std::size_t window : candidates) {
      const RasterWindow shared = overlap(area, raster_.windows[window]);
      if (shared.width > 0 && shared.height > 0) windows.push_back(window);
    }
    if (windows.empty()) return;
    if (tile.level == 0) return copy_windows(tile, area, windows);

    for (int quarter = 0; quarter < 4; ++quarter) {
      const int right = quarter % 2;
      const int down = quarter / 2;
      RasterTile child{tile.level - 1, 2 * tile.column + right, 2 * tile.row + down, {}};
      fill(child, windows);
      if (child.values.empty()) continue;
      tile.values.resize(side_ * side_, kNoData);
      halve(child.values, side_, &tile.values[(down * side_ + right) * (side_ / 2)]);
      visit_(std::move(child));
    }
  }

 private:
  void copy_windows(RasterTile& tile, const RasterWindow& area,
                    const std::vector<std::size_t>& windows) {
    tile.values.assign(side_ * side_, kNoData);
    for (const std::size_t window : windows) {
      const RasterWindow& place = raster_.windows[window];
      const RasterWindow shared = overlap(area, place);
      const std::vector<float>& values = cache_.values(window);
      for (std::int64_t row = shared.row; row < shared.row + shared.height; ++row) {
        std::copy_n(&values[(row - place.row) * place.width + shared.column - place.column],
                    shared.width,
                    &tile.values[(row - area.row) * side_ + shared.column - area.column]);
      }
    }
    if (std::ranges::all_of(tile.values, [](float value) { return std::isnan(value); })) {
      tile.values.clear();
    }
  }

  const HeightRaster& raster_;
  std::int64_t side_;
  const std::function<void(RasterTile)>& visit_;
  WindowCache cache_;
};

}  // namespace

int top_level(const HeightRaster& raster, int side) {
  int level = 0;
  while ((std::int64_t{side} << level) < std::max(raster.width, raster.height)) ++level;
  return level;
}

void for_each_tile(const HeightRaster& raster, int side,
                   const std::function<void(RasterTile)>& visit) {
  std::vector<std::size_t> windows(raster.windows.size());
  std::iota(windows.begin(), windows.end(), 0);
  RasterTile top{top_level(raster, side), 0, 0, {}};
  Walk(raster, side, visit).fill(top, windows);
  if (!top.values.empty()) visit(std::move(top));
}

}  // namespace pith::survey
