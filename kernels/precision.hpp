/// The formats that a matrix product or a convolution may round its operands to. Whatever the
/// format, the arrays are float32 and so are the sums.
#pragma once

#include <cstdint>

namespace pith::kernels {

enum class Precision : std::uint8_t {
  float32,  ///< No rounding: 23 bits of fraction.
  tf32,     ///< NVIDIA's TensorFloat-32: 10 bits of fraction.
  bf16,     ///< bfloat16: 7 bits of fraction.
};

}  // namespace pith::kernels
