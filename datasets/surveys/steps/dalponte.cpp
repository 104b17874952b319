#include <pith/datasets/surveys/steps/dalponte.hpp>

#include <algorithm>
#include <utility>

#include <pith/datasets/surveys/steps/canopy.hpp>

namespace pith::survey {
namespace {

constexpr std::int64_t kSquare = 64 * kMetre;
constexpr std::int64_t kMargin = 24 * kMetre;
constexpr int kRadius = 20;  // In cells.

struct Cell {
  int x;
  int y;
};

class Region {
 public:
  Region(const Heights& canopy, Cell top, std::int32_t label)
      : top_(top), label_(label), top_height_(canopy(top.x, top.y)), sum_(top_height_) {
    add_neighbours(canopy, top);
  }

  [[nodiscard]] std::int32_t top_height() const { return top_height_; }

  // One round. A cell that is too low for the mean stays a candidate, since the mean may fall.
  bool grow(const Heights& canopy, Labels& labels) {
    const std::int64_t sum = sum_;
    const std::int64_t count = count_;
    for (const Cell cell : std::exchange(candidates_, {})) {
      if (labels(cell.x, cell.y) != 0) continue;
      const std::int64_t height = canopy(cell.x, cell.y);
      if (100 * height * count <= 55 * sum) {
        candidates_.push_back(cell);
        continue;
      }
      labels(cell.x, cell.y) = label_;
      sum_ += height;
      ++count_;
      add_neighbours(canopy, cell);
    }
    return count_ > count;
  }

 private:
  void add_neighbours(const Heights& canopy, Cell cell) {
    for (const auto& [x, y] : {Cell{cell.x, cell.y - 1},
                               {cell.x - 1, cell.y},
                               {cell.x + 1, cell.y},
                               {cell.x, cell.y + 1}}) {
      if (!canopy.shape().contains(x, y) ||
          (x - top_.x) * (x - top_.x) + (y - top_.y) * (y - top_.y) > kRadius * kRadius)
        continue;
      const std::int32_t height = canopy(x, y);
      if (height > kLowestCrown && 100 * height > 45 * top_height_ &&
          100 * height <= 105 * top_height_)
        candidates_.push_back({x, y});
    }
  }

  Cell top_;
  std::int32_t label_;
  std::int32_t top_height_;
  std::int64_t sum_;
  std::int64_t count_ = 1;
  std::vector<Cell> candidates_;
};

Labels grow_all(const Heights& canopy, Labels labels) {
  std::vector<Region> regions;
  for (int y = 0; y < labels.height; ++y) {
    for (int x = 0; x < labels.width; ++x) {
      if (labels(x, y) != 0) regions.emplace_back(canopy, Cell{x, y}, labels(x, y));
    }
  }
  std::ranges::stable_sort(regions, std::greater{}, &Region::top_height);
  for (bool grew = true; grew;) {
    grew = false;
    for (Region& region : regions) grew |= region.grow(canopy, labels);
  }
  return labels;
}

}  // namespace

Box dalponte_window(const Box& area) {
  const Box squares = area.in_squares(kSquare);
  return Box{squares.x0 * kSquare, squares.y0 * kSquare, squares.x1 * kSquare, squares.y1 * kSquare}
      .grown(kMargin);
}

Labels grow_crowns(const Heights& canopy, const Labels& tops, const Box& area) {
  Labels labels(tops.box, tops.cell);
  const Box squares = (area & tops.box).in_squares(kSquare);
  for (std::int64_t row = squares.y0; row < squares.y1; ++row) {
    for (std::int64_t column = squares.x0; column < squares.x1; ++column) {
      const Box square = Box::square(column, row, kSquare);
      const Box window = square.grown(kMargin) & tops.box;
      labels.paste(grow_all(canopy.within(window), tops.within(window)).within(square));
    }
  }
  return labels;
}

}  // namespace pith::survey
