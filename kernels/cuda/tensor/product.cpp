// Matrix products, by cuBLAS SGEMM.

#include <pith/kernels/tensor/product.hpp>

#include <cublas_v2.h>
#include <fmt/core.h>

#include <pith/kernels/cuda/tensor/library.hpp>

namespace pith::kernels::tensor {
namespace {

struct Cublas : cuda::Library {
  Cublas() : Library(fmt::format("libcublas.so.{}", CUBLAS_VER_MAJOR), PITH_CUBLAS_FOLDER) {
    if (!absence().empty()) throw cuda::Failure("networks on the GPU need cuBLAS: " + absence());
  }

  PITH_IMPORT(cublasCreate_v2);
  PITH_IMPORT(cublasDestroy_v2);
  PITH_IMPORT(cublasSetStream_v2);
  PITH_IMPORT(cublasSgemm_v2);
  PITH_IMPORT(cublasGetStatusName);
};

const Cublas& cublas() {
  static const Cublas library;
  return library;
}

void check(cublasStatus_t status, const char* what) {
  if (status == CUBLAS_STATUS_SUCCESS) return;
  throw cuda::Failure(fmt::format("{}: {}", what, cublas().cublasGetStatusName(status)),
                      status == CUBLAS_STATUS_ALLOC_FAILED ? cuda::Failure::Kind::out_of_memory
                                                           : cuda::Failure::Kind::device);
}

}  // namespace

std::shared_ptr<cublasContext> open_cublas(CUstream_st* stream) {
  cublasHandle_t created = nullptr;
  check(cublas().cublasCreate_v2(&created), "starting cuBLAS");
  const auto destroy = [device = cuda::current_device()](cublasHandle_t handle) {
    const cuda::DeviceGuard guard(device, std::nothrow);
    cublas().cublasDestroy_v2(handle);
  };
  std::shared_ptr<cublasContext> handle(created, destroy);
  check(cublas().cublasSetStream_v2(created, stream), "giving cuBLAS its stream");
  return handle;
}

void run(const Product& p, const Cuda& /*backend*/) {
  const float one = 1;
  const float kept = p.accumulate ? 1 : 0;
  // To column-major cuBLAS each of our matrices is its transpose, so it computes c' = b' a'.
  check(cublas().cublasSgemm_v2(p.cublas, p.b_transposed ? CUBLAS_OP_T : CUBLAS_OP_N,
                                p.a_transposed ? CUBLAS_OP_T : CUBLAS_OP_N,
                                static_cast<int>(p.columns), static_cast<int>(p.rows),
                                static_cast<int>(p.depth), &one, p.b,
                                static_cast<int>(p.b_stride()), p.a, static_cast<int>(p.a_stride()),
                                &kept, p.c, static_cast<int>(p.columns)),
        "matrix product");
}

}  // namespace pith::kernels::tensor
