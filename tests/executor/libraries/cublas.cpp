// The cuBLAS calls that pith makes, as NVIDIA's manual defines them: column-major matrices, leading
// dimensions, scalars on the host, and work on the handle's stream. It knows nothing of its caller,
// and rounds operands as far as the compute type allows.

#include <cublas_v2.h>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <set>
#include <vector>

#include <pith/tests/executor/hooks.hpp>
#include <pith/tests/executor/libraries/formats.hpp>
#include <pith/tests/executor/stand_in.hpp>

struct cublasContext : pith::executor::stand_in::Handle {};

namespace {

namespace stand_in = pith::executor::stand_in;

const pith::executor::RoundingObserver* rounding_observer = nullptr;

std::mutex handles_mutex;
std::set<cublasHandle_t> handles;

bool is_live(cublasHandle_t handle) {
  const std::lock_guard lock(handles_mutex);
  return handles.contains(handle);
}

/// op(X), which is rows x columns.
struct Operand {
  const void* values;
  cudaDataType type;
  cublasOperation_t operation;
  int rows;
  int columns;
  int leading_dimension;

  [[nodiscard]] bool plain() const { return operation == CUBLAS_OP_N; }
  [[nodiscard]] int stored_rows() const { return plain() ? rows : columns; }

  [[nodiscard]] bool valid() const {
    return (plain() || operation == CUBLAS_OP_T || operation == CUBLAS_OP_C) && rows >= 0 &&
           columns >= 0 && leading_dimension >= std::max(1, stored_rows());
  }

  /// Column-major and dense. What lies between stored columns is never touched.
  [[nodiscard]] std::vector<float> fetch(const char* call) const {
    const std::size_t bytes = type == CUDA_R_16BF ? 2 : 4;
    std::vector<float> dense(static_cast<std::size_t>(rows) * columns);
    for (std::size_t j = 0; j < dense.size() / std::max(1, stored_rows()); ++j) {
      const void* column =
          stand_in::read(static_cast<const std::byte*>(values) + j * leading_dimension * bytes,
                         stored_rows() * bytes, call);
      for (std::size_t i = 0; i < static_cast<std::size_t>(stored_rows()); ++i) {
        dense[plain() ? j * rows + i : i * rows + j] =
            type == CUDA_R_16BF ? stand_in::widened(static_cast<const std::uint16_t*>(column)[i])
                                : static_cast<const float*>(column)[i];
      }
    }
    return dense;
  }
};

/// Null leaves the operands as they are.
using Rounding = float (*)(float);

std::vector<float> fetch_rounded(const char* call, const Operand& operand, Rounding rounding) {
  std::vector<float> values = operand.fetch(call);
  if (rounding == nullptr) return values;
  if (rounding_observer != nullptr) (*rounding_observer)(values);
  std::ranges::transform(values, values.begin(), rounding);
  return values;
}

// With alpha = 0, A and B are not read; with beta = 0, C is not.
void multiply(const char* call, Rounding rounding, float alpha, const Operand& a, const Operand& b,
              float beta, float* c, int ldc) {
  const std::size_t m = a.rows;
  const std::size_t k = alpha == 0 ? 0 : a.columns;
  const std::vector<float> left = k > 0 ? fetch_rounded(call, a, rounding) : std::vector<float>();
  const std::vector<float> right = k > 0 ? fetch_rounded(call, b, rounding) : std::vector<float>();
  for (std::size_t j = 0; j < static_cast<std::size_t>(b.columns); ++j) {
    std::vector<float> sums(m);
    for (std::size_t p = 0; p < k; ++p) {
      for (std::size_t i = 0; i < m; ++i) sums[i] += left[p * m + i] * right[j * k + p];
    }
    if (beta != 0) stand_in::read(c + j * ldc, m * sizeof(float), call);
    auto* column = static_cast<float*>(stand_in::write(c + j * ldc, m * sizeof(float), call));
    for (std::size_t i = 0; i < m; ++i) {
      column[i] = alpha * sums[i] + (beta != 0 ? beta * column[i] : 0.0F);
    }
  }
}

cublasStatus_t gemm(const char* call, cublasHandle_t handle, Rounding rounding, const float* alpha,
                    const Operand& a, const Operand& b, const float* beta, float* c, int ldc) {
  if (!is_live(handle)) return CUBLAS_STATUS_NOT_INITIALIZED;
  if (!a.valid() || !b.valid() || ldc < std::max(1, a.rows) || alpha == nullptr ||
      beta == nullptr) {
    return CUBLAS_STATUS_INVALID_VALUE;
  }
  if (a.rows == 0 || b.columns == 0 || ((a.columns == 0 || *alpha == 0) && *beta == 1))
    return CUBLAS_STATUS_SUCCESS;
  if (c == nullptr) return CUBLAS_STATUS_INVALID_VALUE;
  stand_in::enqueue(*handle, call, [=, scale = *alpha, kept = *beta] {
    multiply(call, rounding, scale, a, b, kept, c, ldc);
  });
  return CUBLAS_STATUS_SUCCESS;
}

}  // namespace

extern "C" void pith_executor_observe_rounding(const pith::executor::RoundingObserver* observer) {
  rounding_observer = observer;
}

cublasStatus_t cublasCreate_v2(cublasHandle_t* handle) {
  if (handle == nullptr) return CUBLAS_STATUS_INVALID_VALUE;
  const std::lock_guard lock(handles_mutex);
  handles.insert(*handle = new cublasContext);
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasDestroy_v2(cublasHandle_t handle) {
  const std::lock_guard lock(handles_mutex);
  if (handles.erase(handle) == 0) return CUBLAS_STATUS_NOT_INITIALIZED;
  delete handle;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetStream_v2(cublasHandle_t handle, cudaStream_t streamId) {
  if (!is_live(handle)) return CUBLAS_STATUS_NOT_INITIALIZED;
  handle->stream = streamId;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSgemm_v2(cublasHandle_t handle, cublasOperation_t transa,
                              cublasOperation_t transb, int m, int n, int k, const float* alpha,
                              const float* A, int lda, const float* B, int ldb, const float* beta,
                              float* C, int ldc) {
  return gemm("cublasSgemm", handle, nullptr, alpha, {A, CUDA_R_32F, transa, m, k, lda},
              {B, CUDA_R_32F, transb, k, n, ldb}, beta, C, ldc);
}

// Of the manual's table of types, the rows with a float32 result from float32 or bf16 operands.
cublasStatus_t cublasGemmEx(cublasHandle_t handle, cublasOperation_t transa,
                            cublasOperation_t transb, int m, int n, int k, const void* alpha,
                            const void* A, cudaDataType Atype, int lda, const void* B,
                            cudaDataType Btype, int ldb, const void* beta, void* C,
                            cudaDataType Ctype, int ldc, cublasComputeType_t computeType,
                            cublasGemmAlgo_t /*algo*/) {
  const Rounding rounding = computeType == CUBLAS_COMPUTE_32F_FAST_TF32   ? stand_in::nearest_tf32
                            : computeType == CUBLAS_COMPUTE_32F_FAST_16BF ? stand_in::nearest_bf16
                                                                          : nullptr;
  const bool listed = computeType == CUBLAS_COMPUTE_32F
                          ? Atype == CUDA_R_32F || Atype == CUDA_R_16BF
                          : rounding != nullptr && Atype == CUDA_R_32F;
  if (!listed || Btype != Atype || Ctype != CUDA_R_32F) return CUBLAS_STATUS_NOT_SUPPORTED;
  return gemm("cublasGemmEx", handle, stand_in::has_tf32_and_bf16() ? rounding : nullptr,
              static_cast<const float*>(alpha), {A, Atype, transa, m, k, lda},
              {B, Btype, transb, k, n, ldb}, static_cast<const float*>(beta),
              static_cast<float*>(C), ldc);
}

const char* cublasGetStatusName(cublasStatus_t status) {
  if (status == CUBLAS_STATUS_SUCCESS) return "CUBLAS_STATUS_SUCCESS";
  if (status == CUBLAS_STATUS_NOT_INITIALIZED) return "CUBLAS_STATUS_NOT_INITIALIZED";
  if (status == CUBLAS_STATUS_NOT_SUPPORTED) return "CUBLAS_STATUS_NOT_SUPPORTED";
  return status == CUBLAS_STATUS_INVALID_VALUE ? "CUBLAS_STATUS_INVALID_VALUE" : "<unknown>";
}
