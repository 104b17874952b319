// The cuBLAS calls that pith makes, as NVIDIA's manual defines them: column-major matrices, leading
// dimensions, scalars on the host, and work on the handle's stream. It knows nothing of its caller.

#include <cublas_v2.h>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <mutex>
#include <set>
#include <vector>

#include <pith/tests/executor/stand_in.hpp>

struct cublasContext : pith::executor::stand_in::Handle {};

namespace {

namespace stand_in = pith::executor::stand_in;

constexpr const char* kSgemm = "cublasSgemm";

std::mutex handles_mutex;
std::set<cublasHandle_t> handles;

bool is_live(cublasHandle_t handle) {
  const std::lock_guard lock(handles_mutex);
  return handles.contains(handle);
}

/// op(X), which is rows x columns.
struct Operand {
  const float* values;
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
  [[nodiscard]] std::vector<float> fetch() const {
    std::vector<float> dense(static_cast<std::size_t>(rows) * columns);
    for (std::size_t j = 0; j < dense.size() / std::max(1, stored_rows()); ++j) {
      const auto* column = static_cast<const float*>(
          stand_in::read(values + j * leading_dimension, stored_rows() * sizeof(float), kSgemm));
      for (std::size_t i = 0; i < static_cast<std::size_t>(stored_rows()); ++i) {
        dense[plain() ? j * rows + i : i * rows + j] = column[i];
      }
    }
    return dense;
  }
};

// With alpha = 0, A and B are not read; with beta = 0, C is not.
void multiply(float alpha, const Operand& a, const Operand& b, float beta, float* c, int ldc) {
  const std::size_t m = a.rows;
  const std::size_t k = alpha == 0 ? 0 : a.columns;
  const std::vector<float> left = k > 0 ? a.fetch() : std::vector<float>();
  const std::vector<float> right = k > 0 ? b.fetch() : std::vector<float>();
  for (std::size_t j = 0; j < static_cast<std::size_t>(b.columns); ++j) {
    std::vector<float> sums(m);
    for (std::size_t p = 0; p < k; ++p) {
      for (std::size_t i = 0; i < m; ++i) sums[i] += left[p * m + i] * right[j * k + p];
    }
    if (beta != 0) stand_in::read(c + j * ldc, m * sizeof(float), kSgemm);
    auto* column = static_cast<float*>(stand_in::write(c + j * ldc, m * sizeof(float), kSgemm));
    for (std::size_t i = 0; i < m; ++i) {
      column[i] = alpha * sums[i] + (beta != 0 ? beta * column[i] : 0.0F);
    }
  }
}

}  // namespace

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
  if (!is_live(handle)) return CUBLAS_STATUS_NOT_INITIALIZED;
  const Operand a{A, transa, m, k, lda};
  const Operand b{B, transb, k, n, ldb};
  if (!a.valid() || !b.valid() || ldc < std::max(1, m) || alpha == nullptr || beta == nullptr) {
    return CUBLAS_STATUS_INVALID_VALUE;
  }
  if (m == 0 || n == 0 || ((k == 0 || *alpha == 0) && *beta == 1)) return CUBLAS_STATUS_SUCCESS;
  if (C == nullptr) return CUBLAS_STATUS_INVALID_VALUE;
  stand_in::enqueue(*handle, kSgemm,
                    [=, scale = *alpha, kept = *beta] { multiply(scale, a, b, kept, C, ldc); });
  return CUBLAS_STATUS_SUCCESS;
}

const char* cublasGetStatusName(cublasStatus_t status) {
  if (status == CUBLAS_STATUS_SUCCESS) return "CUBLAS_STATUS_SUCCESS";
  if (status == CUBLAS_STATUS_NOT_INITIALIZED) return "CUBLAS_STATUS_NOT_INITIALIZED";
  return status == CUBLAS_STATUS_INVALID_VALUE ? "CUBLAS_STATUS_INVALID_VALUE" : "<unknown>";
}
