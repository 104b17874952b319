// Matrix products, by cuBLAS.
//
// With float32 arrays, cuBLAS reaches tensor cores through a compute type that lets a kernel round
// what it has loaded. For bf16 that is only a permission: cuBLAS may round to TF32 instead, and its
// fastest bf16 kernels take bf16 arrays. So a product that is bound by arithmetic gets bf16 copies
// of its operands. One that is bound by memory would only be slowed by them.

#include <pith/kernels/tensor/product.hpp>

#include <cublas_v2.h>
#include <cuda_runtime_api.h>
#include <fmt/core.h>

#include <pith/kernels/cuda/tensor/bf16_copies.hpp>
#include <pith/kernels/cuda/tensor/library.hpp>
#include <pith/kernels/scratch.hpp>

namespace pith::kernels::tensor {
namespace {

/// In C++ the header overloads cublasGemmEx, so its type must be written out.
using GemmEx = cublasStatus_t(cublasHandle_t, cublasOperation_t, cublasOperation_t, int, int, int,
                              const void*, const void*, cudaDataType, int, const void*,
                              cudaDataType, int, const void*, void*, cudaDataType, int,
                              cublasComputeType_t, cublasGemmAlgo_t);
static_assert(requires { static_cast<GemmEx*>(&cublasGemmEx); });

struct Cublas : cuda::Library {
  Cublas() : Library(fmt::format("libcublas.so.{}", CUBLAS_VER_MAJOR), PITH_CUBLAS_FOLDER) {
    if (!absence().empty()) throw cuda::Failure("networks on the GPU need cuBLAS: " + absence());
  }

  PITH_IMPORT(cublasCreate_v2);
  PITH_IMPORT(cublasDestroy_v2);
  PITH_IMPORT(cublasSetStream_v2);
  PITH_IMPORT(cublasGetStatusName);
  GemmEx* const gemm = find<GemmEx>("cublasGemmEx");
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

/// Copies move 6 bytes for each value of a and b, and halve the time of the arithmetic. On cards
/// that do about 80 TF32 operations in the time that they move a byte (an A100, an RTX 4090), the
/// two balance where rows * columns / (rows + columns) is near this.
constexpr std::int64_t kLeastReuse = 480;

bool takes_bf16_copies(const Product& p) {
  return p.precision == Precision::bf16 &&
         p.rows * p.columns >= kLeastReuse * (p.rows + p.columns) &&
         has_bf16_pieces(p.a, p.a_stride()) && has_bf16_pieces(p.b, p.b_stride());
}

struct Copies {
  Copies(ScratchCutter& cutter, const Product& p)
      : a(cutter.take<Bf16>(p.rows * p.depth)), b(cutter.take<Bf16>(p.depth * p.columns)) {}

  Bf16* a;
  Bf16* b;
};

cublasComputeType_t compute_type(Precision precision) {
  if (precision == Precision::float32) return CUBLAS_COMPUTE_32F;
  return precision == Precision::tf32 ? CUBLAS_COMPUTE_32F_FAST_TF32 : CUBLAS_COMPUTE_32F_FAST_16BF;
}

void multiply(const Product& p, const void* a, const void* b, cudaDataType operands,
              cublasComputeType_t compute) {
  const float one = 1;
  const float kept = p.accumulate ? 1 : 0;
  // To column-major cuBLAS each of our matrices is its transpose, so it computes c' = b' a'.
  check(cublas().gemm(p.cublas, p.b_transposed ? CUBLAS_OP_T : CUBLAS_OP_N,
                      p.a_transposed ? CUBLAS_OP_T : CUBLAS_OP_N, static_cast<int>(p.columns),
                      static_cast<int>(p.rows), static_cast<int>(p.depth), &one, b, operands,
                      static_cast<int>(p.b_stride()), a, operands, static_cast<int>(p.a_stride()),
                      &kept, p.c, CUDA_R_32F, static_cast<int>(p.columns), compute,
                      CUBLAS_GEMM_DEFAULT),
        "matrix product");
}

}  // namespace

int compute_capability() {
  const auto attribute = [](cudaDeviceAttr which) {
    int value = 0;
    cuda::check(cudaDeviceGetAttribute(&value, which, cuda::current_device()),
                "asking for the compute capability");
    return value;
  };
  return 10 * attribute(cudaDevAttrComputeCapabilityMajor) +
         attribute(cudaDevAttrComputeCapabilityMinor);
}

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

std::size_t scratch_bytes(const Product& p, const Cuda& /*backend*/) {
  return takes_bf16_copies(p) ? measure<Copies>(p) : 0;
}

void run(const Product& p, const Cuda& backend) {
  if (!takes_bf16_copies(p)) return multiply(p, p.a, p.b, CUDA_R_32F, compute_type(p.precision));
  ScratchCutter cutter(backend.scratch);
  const Copies copies(cutter, p);
  copy_to_bf16(p.a, copies.a, p.rows * p.depth, backend);
  copy_to_bf16(p.b, copies.b, p.depth * p.columns, backend);
  multiply(p, copies.a, copies.b, CUDA_R_16BF, CUBLAS_COMPUTE_32F);
}

}  // namespace pith::kernels::tensor
