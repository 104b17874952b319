/// Convolution as a matrix product (im2col, or torch.nn.Unfold). The patch matrix has a row for
/// each output pixel, with all input values that the pixel reads.
#pragma once

#include <algorithm>
#include <cstdint>

#include <pith/kernels/tensor/convolution.hpp>
#include <pith/kernels/tensor/product.hpp>

namespace pith::kernels::tensor {

/// The same convolution on up to `count` images, from image `first` on.
inline Convolution some_images(Convolution p, int first, int count) {
  count = std::min(count, p.window.images - first);
  p.window.images = first;
  p.x += p.window.pixels() * p.window.channels;
  p.y += p.window.out_pixels() * p.outputs;
  p.window.images = count;
  return p;
}

/// How many images' patches fit in `floats` values; at least one.
inline int images_within(const Convolution& p, std::int64_t floats) {
  const std::int64_t each = p.window.out_pixels() / p.window.images * p.patch();
  return static_cast<int>(std::clamp<std::int64_t>(floats / each, 1, p.window.images));
}

/// The product that does the convolution. For x's gradient it writes `patches`, which must then be
/// folded back (col2im). Otherwise it reads them.
inline Product product_of(const Convolution& p, float* patches) {
  const std::int64_t pixels = p.window.out_pixels();
  if (p.wanted == Wanted::y) {
    return {patches, p.weight, p.y,   pixels,   p.outputs,  p.patch(),
            false,   true,     false, p.cublas, p.precision};
  }
  if (p.wanted == Wanted::x_gradient) {
    return {p.y,   p.weight, patches, pixels,   p.patch(),  p.outputs,
            false, false,    false,   p.cublas, p.precision};
  }
  return {p.y,  patches, p.weight, p.outputs, p.patch(),  pixels,
          true, false,   true,     p.cublas,  p.precision};
}

}  // namespace pith::kernels::tensor
