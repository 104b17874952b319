/// Rasters on the host whose cells are anchored to map coordinates. Lengths are millimetres.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <vector>

#include <pith/ops/raster.hpp>

namespace pith::survey {

inline constexpr std::int32_t kMetre = 1000;
inline constexpr std::int32_t kTerrainCell = 1000;
inline constexpr std::int32_t kCanopyCell = 500;
inline constexpr std::int32_t kNoData = std::numeric_limits<std::int32_t>::min();

/// Rounds towards minus infinity. `divisor` is positive.
constexpr std::int64_t floor_div(std::int64_t value, std::int64_t divisor) {
  return value / divisor - (value % divisor < 0 ? 1 : 0);
}

/// The rectangle [x0, x1) by [y0, y1) of the map. The default one is empty.
struct Box {
  std::int64_t x0 = 0;
  std::int64_t y0 = 0;
  std::int64_t x1 = 0;
  std::int64_t y1 = 0;

  /// The square in that column and row of a grid that starts at the map's origin.
  static Box square(std::int64_t column, std::int64_t row, std::int64_t side) {
    return {column * side, row * side, (column + 1) * side, (row + 1) * side};
  }

  [[nodiscard]] bool empty() const { return x0 >= x1 || y0 >= y1; }
  [[nodiscard]] bool contains(std::int64_t x, std::int64_t y) const {
    return x >= x0 && x < x1 && y >= y0 && y < y1;
  }
  [[nodiscard]] Box grown(std::int64_t margin) const {
    return empty() ? Box{} : Box{x0 - margin, y0 - margin, x1 + margin, y1 + margin};
  }
  /// The squares of that side which it touches, with columns and rows in place of lengths.
  [[nodiscard]] Box in_squares(std::int64_t side) const {
    if (empty()) return {};
    return {floor_div(x0, side), floor_div(y0, side), floor_div(x1 - 1, side) + 1,
            floor_div(y1 - 1, side) + 1};
  }

  /// The intersection.
  friend Box operator&(const Box& a, const Box& b) {
    const Box both = {std::max(a.x0, b.x0), std::max(a.y0, b.y0), std::min(a.x1, b.x1),
                      std::min(a.y1, b.y1)};
    return both.empty() ? Box{} : both;
  }
  /// The smallest box that holds both.
  friend Box operator|(const Box& a, const Box& b) {
    if (a.empty() || b.empty()) return a.empty() ? b : a;
    return {std::min(a.x0, b.x0), std::min(a.y0, b.y0), std::max(a.x1, b.x1), std::max(a.y1, b.y1)};
  }
};

/// Rows run from south to north. The box's sides are multiples of `cell`.
template <class T>
struct Raster {
  Box box;
  std::int32_t cell = 1;
  int width = 0;
  int height = 0;
  std::vector<T> values;

  Raster() = default;
  Raster(const Box& area, std::int32_t side, const T& value = {})
      : box(area),
        cell(side),
        width(static_cast<int>((area.x1 - area.x0) / side)),
        height(static_cast<int>((area.y1 - area.y0) / side)),
        values(static_cast<std::size_t>(width) * height, value) {}

  [[nodiscard]] raster::Shape shape() const { return {width, height}; }
  [[nodiscard]] std::size_t size() const { return values.size(); }
  T& operator[](std::size_t i) { return values[i]; }
  const T& operator[](std::size_t i) const { return values[i]; }
  T& operator()(int x, int y) { return values[shape().at(x, y)]; }
  const T& operator()(int x, int y) const { return values[shape().at(x, y)]; }
  /// Outside the raster, the nearest cell.
  [[nodiscard]] T nearest(int x, int y) const {
    return (*this)(std::clamp(x, 0, width - 1), std::clamp(y, 0, height - 1));
  }

  [[nodiscard]] Box box_of(int x, int y) const {
    return Box::square(box.x0 / cell + x, box.y0 / cell + y, cell);
  }

  /// A raster of `value(cell's number)` over the same cells.
  template <class Value>
  [[nodiscard]] auto derive(const Value& value) const {
    Raster<decltype(value(std::size_t{}))> result(box, cell);
    for (std::size_t i = 0, count = size(); i < count; ++i) result[i] = value(i);
    return result;
  }

  /// Copies the cells that both rasters have.
  void paste(const Raster& from) { paste(from.box, from.values.data()); }

  /// The same from the values of a raster over `area`, with cells of the same size.
  void paste(const Box& area, const T* from) {
    const Box both = box & area;
    for (std::int64_t y = both.y0; y < both.y1; y += cell) {
      std::copy_n(from + number_in(area, both.x0, y), (both.x1 - both.x0) / cell,
                  &values[number_in(box, both.x0, y)]);
    }
  }

  /// The cells of another box, with `outside` for those that this raster lacks.
  [[nodiscard]] Raster within(const Box& area, T outside = {}) const {
    Raster result(area, cell, outside);
    result.paste(*this);
    return result;
  }

  /// The smallest box that holds every cell other than `blank`.
  [[nodiscard]] Box extent_without(T blank) const {
    Box extent;
    for (int y = 0; y < height; ++y) {
      int first = 0;
      int last = width - 1;
      while (first <= last && (*this)(first, y) == blank) ++first;
      while (first < last && (*this)(last, y) == blank) --last;
      if (first <= last) extent = extent | box_of(first, y) | box_of(last, y);
    }
    return extent;
  }

 private:
  [[nodiscard]] std::size_t number_in(const Box& area, std::int64_t x, std::int64_t y) const {
    return (y - area.y0) / cell * ((area.x1 - area.x0) / cell) + (x - area.x0) / cell;
  }
};

using Heights = Raster<std::int32_t>;
using Labels = Raster<std::int32_t>;
/// Each cell's lowest or highest point, as a raster::CellKey.
using CellPoints = Raster<std::uint64_t>;

/// Points whose x and y are measured from a corner on the map.
struct Points {
  std::int64_t x0 = 0;
  std::int64_t y0 = 0;
  std::vector<raster::Point> xyz;
};

}  // namespace pith::survey
