/// The matrix product (GEMM): oneDNN on the CPU, and cuBLAS on CUDA.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

#include <pith/kernels/precision.hpp>
#include <pith/kernels/tensor/problem.hpp>

struct cublasContext;

namespace pith::kernels::tensor {

/// c = a b, or c += a b, for dense row-major matrices. No extent is 0 or above 2^31 - 1.
struct Product {
  const float* a = nullptr;  ///< [rows, depth], or [depth, rows] if transposed.
  const float* b = nullptr;  ///< [depth, columns], or [columns, depth] if transposed.
  float* c = nullptr;        ///< [rows, columns]
  std::int64_t rows = 0;
  std::int64_t columns = 0;
  std::int64_t depth = 0;
  bool a_transposed = false;
  bool b_transposed = false;
  bool accumulate = false;
  cublasContext* cublas = nullptr;           ///< On CUDA: from open_cublas().
  Precision precision = Precision::float32;  ///< a and b may be rounded to this, and no further.

  [[nodiscard]] std::int64_t a_stride() const { return a_transposed ? rows : depth; }
  [[nodiscard]] std::int64_t b_stride() const { return b_transposed ? depth : columns; }

  [[nodiscard]] const float* a_at(std::int64_t row, std::int64_t step) const {
    return a + (a_transposed ? step * rows + row : row * depth + step);
  }
  [[nodiscard]] const float* b_at(std::int64_t step, std::int64_t column) const {
    return b + (b_transposed ? column * depth + step : step * columns + column);
  }
};

PITH_DECLARE_RUN(Product);
std::size_t scratch_bytes(const Product& problem, const Cpu& backend);
std::size_t scratch_bytes(const Product& problem, const Cuda& backend);

/// Whether the processor multiplies bf16 natively. If not, Precision::bf16 is slower than float32.
bool cpu_has_bf16();

/// Of the current CUDA device, such as 80. Below that it has neither TF32 nor bf16.
int compute_capability();

/// Loads cuBLAS and binds a handle to the stream. The library is not loaded when the program
/// starts, because it is half a gigabyte that most commands never use.
std::shared_ptr<cublasContext> open_cublas(CUstream_st* stream);

}  // namespace pith::kernels::tensor
