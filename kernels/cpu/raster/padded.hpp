/// A raster in scratch with a border around it, so that vector loops need no code for its edges.
#pragma once

#include <algorithm>
#include <cstdint>

#include <pith/kernels/cpu/workers.hpp>
#include <pith/kernels/raster/shape.hpp>
#include <pith/kernels/scratch.hpp>

namespace pith::kernels::cpu {

/// Rows are aligned, and have room for whole vectors of every instruction set and for kSide more
/// cells at each end.
template <typename T>
class Padded {
 public:
  static constexpr int kSide = 16;

  Padded(ScratchCutter& cutter, RasterShape shape, int border_rows)
      : shape_(shape),
        pitch_(round_up(shape.width, kSide) + 2 * kSide),
        border_rows_(border_rows),
        cells_(cutter.take<T>(size())) {}

  [[nodiscard]] T* row(int y) const { return cells_ + (y + border_rows_) * pitch_ + kSide; }
  [[nodiscard]] std::int64_t pitch() const { return pitch_; }

  /// The border too.
  void fill(T value) const { std::fill_n(cells_, size(), value); }

  /// Sets each cell to `value(cell's number in the plain raster)`, and the border to `outside`.
  template <typename Value>
  void load(T outside, const Value& value) const {
    fill(outside);
    for (int y = 0; y < shape_.height; ++y) {
      T* to = row(y);
      const std::int64_t first = shape_.at(0, y);
      for (int x = 0, width = shape_.width; x < width; ++x) to[x] = value(first + x);
    }
  }

 private:
  [[nodiscard]] std::int64_t size() const { return (shape_.height + 2 * border_rows_) * pitch_; }

  RasterShape shape_;
  std::int64_t pitch_;
  int border_rows_;
  T* cells_;
};

/// Calls `work(y, worker)` for each row, in bands that keep a stencil's rows in one thread's cache.
template <typename Work>
void share_rows(RasterShape shape, int threads, const Work& work) {
  constexpr int kBand = 32;
  const int bands = ceil_div(shape.height, kBand);
  share_out(bands, std::min(threads, bands), [&](std::int64_t band, int worker) {
    const int first = static_cast<int>(band) * kBand;
    for (int y = first; y < std::min(first + kBand, shape.height); ++y) work(y, worker);
  });
}

}  // namespace pith::kernels::cpu
