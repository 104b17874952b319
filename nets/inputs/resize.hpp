#pragma once

#include <pith/datasets/io/images/image.hpp>

namespace pith::nets {

/// Stretches an RGB image to `side` x `side` pixels, by bilinear interpolation with antialiasing.
Image resize_to_square(const Image& image, int side);

}  // namespace pith::nets
