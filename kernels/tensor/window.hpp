/// The index arithmetic of a sliding window, which convolution and pooling share.
#pragma once

#include <cstdint>

#include <pith/kernels/tensor/problem.hpp>

namespace pith::kernels::tensor {

/// Images as [images * height * width, channels], and a square window that slides over them, with
/// size / 2 of padding on every side. A tap is one position in the window; taps are numbered row by
/// row. There are under 2^31 pixels.
struct Window {
  std::int32_t images = 0;
  std::int32_t height = 0;
  std::int32_t width = 0;
  std::int32_t channels = 0;
  std::int32_t size = 1;    ///< Odd.
  std::int32_t stride = 1;  ///< 1 or 2.

  [[nodiscard]] PITH_HOST_DEVICE int padding() const { return size / 2; }
  [[nodiscard]] PITH_HOST_DEVICE int taps() const { return size * size; }
  [[nodiscard]] PITH_HOST_DEVICE int out_height() const { return over_stride(height - 1) + 1; }
  [[nodiscard]] PITH_HOST_DEVICE int out_width() const { return over_stride(width - 1) + 1; }
  [[nodiscard]] PITH_HOST_DEVICE std::int64_t pixels() const {
    return std::int64_t{images} * height * width;
  }
  [[nodiscard]] PITH_HOST_DEVICE std::int64_t out_pixels() const {
    return std::int64_t{images} * out_height() * out_width();
  }

  /// Along one axis of `extent` input pixels: the input that `output` reads at `tap`, or -1 for
  /// padding.
  [[nodiscard]] PITH_HOST_DEVICE int input_at(int output, int tap, int extent) const {
    const int input = output * stride + tap - padding();
    return input >= 0 && input < extent ? input : -1;
  }

  /// Along one axis of `extent` output pixels: the output that reads `input` at `tap`, or -1 for
  /// none.
  [[nodiscard]] PITH_HOST_DEVICE int output_at(int input, int tap, int extent) const {
    const int start = input + padding() - tap;
    const int output = over_stride(start);
    return start >= 0 && output * stride == start && output < extent ? output : -1;
  }

  /// Calls visit(tap, input pixel) for each tap of an output pixel, with -1 for padding.
  template <typename Visit>
  PITH_HOST_DEVICE void for_each_input(int output, const Visit& visit) const {
    const int line = output / out_width();
    const int image = line / out_height();
    for (int i = 0; i < size; ++i) {
      const int row = input_at(line - image * out_height(), i, height);
      for (int j = 0; j < size; ++j) {
        const int column = input_at(output - line * out_width(), j, width);
        visit(i * size + j,
              row < 0 || column < 0 ? -1 : std::int64_t{(image * height + row) * width + column});
      }
    }
  }

  /// Calls visit(tap, output pixel) for each output pixel that reads an input pixel.
  template <typename Visit>
  PITH_HOST_DEVICE void for_each_output(int input, const Visit& visit) const {
    const int line = input / width;
    const int image = line / height;
    for (int i = 0; i < size; ++i) {
      const int row = output_at(line - image * height, i, out_height());
      for (int j = 0; j < size; ++j) {
        const int column = output_at(input - line * width, j, out_width());
        if (row < 0 || column < 0) continue;
        visit(i * size + j, std::int64_t{(image * out_height() + row) * out_width() + column});
      }
    }
  }

 private:
  [[nodiscard]] PITH_HOST_DEVICE int over_stride(int value) const { return value >> (stride - 1); }
};

}  // namespace pith::kernels::tensor
