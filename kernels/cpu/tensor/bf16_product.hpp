/// One thread's matrix product with bf16 operands and float32 sums.
#pragma once

#include <cstddef>
#include <cstdint>

#include <pith/kernels/tensor/product.hpp>

namespace pith::kernels::cpu {

/// A block of a Product's c, over a range of its depth.
struct ProductTile {
  std::int64_t row;
  std::int64_t column;
  std::int64_t step;
  std::int64_t rows;
  std::int64_t columns;
  std::int64_t depth;
  float* c;  ///< The block's first value. Its rows are Product::columns apart.
  bool accumulate;
};

/// Whether oneDNN may use AVX512-BF16 or AMX.
bool onednn_has_bf16();

/// The scratch of one thread, for tiles up to this size.
std::size_t bf16_tile_bytes(std::int64_t rows, std::int64_t columns, std::int64_t depth);

/// Rounds the operands into `scratch` and multiplies them. A processor without bf16 multiplies the
/// rounded values in float32, which gives the same terms more slowly. Returns false if oneDNN
/// fails.
bool multiply_in_bf16(const tensor::Product& product, const ProductTile& tile, std::byte* scratch);

}  // namespace pith::kernels::cpu
