/// Copies between float32 and bf16 arrays on the device, for cuBLAS and cuDNN.
#pragma once

#include <cstdint>

#include <pith/kernels/tensor/rounding.hpp>

namespace pith::kernels::tensor {

/// Tensor cores read rows of bf16 in pieces of 16 bytes, and so do these copies.
inline constexpr int kBf16Piece = 8;

/// Whether an array with rows of `width` values divides into such pieces.
inline bool has_bf16_pieces(const float* array, std::int64_t width) {
  return width % kBf16Piece == 0 && reinterpret_cast<std::uintptr_t>(array) % 16 == 0;
}

void copy_to_bf16(const float* from, Bf16* to, std::int64_t size, const Cuda& backend);

/// With `accumulate`, adds to `to`.
void copy_from_bf16(const Bf16* from, float* to, std::int64_t size, bool accumulate,
                    const Cuda& backend);

}  // namespace pith::kernels::tensor
