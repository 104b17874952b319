// What NVIDIA's manual says of cublasSgemm and cublasGemmEx. On a GPU these run against the real
// library, which keeps the stand-in honest.
#include <cublas_v2.h>
#include <cuda_runtime_api.h>

#include <cmath>
#include <cstdint>

#include <gmock/gmock.h>

#include <pith/tests/executor/hooks.hpp>
#include <pith/tests/ops/run.hpp>

namespace pith {
namespace {

using testing::ElementsAre;

class Cublas_cuda : public testing::Test {
 protected:
  void SetUp() override {
    if (!test::cuda_answers()) GTEST_SKIP() << "no CUDA device";
    run_.emplace(Backend::cuda);
    ASSERT_EQ(cublasCreate(&handle_), CUBLAS_STATUS_SUCCESS);
    ASSERT_EQ(cublasSetStream(handle_, run_->context().stream()), CUBLAS_STATUS_SUCCESS);
  }
  void TearDown() override {
    if (handle_ != nullptr) cublasDestroy(handle_);
  }

  Buffer<float> matrix(const std::vector<float>& values) { return {run_->context(), values}; }

  std::optional<test::Run> run_;
  cublasHandle_t handle_ = nullptr;
  const float zero_ = 0;
  const float one_ = 1;
  const float two_ = 2;
};

// [1 2 3; 4 5 6] [7 8; 9 10; 11 12] = [58 64; 139 154]
TEST_F(Cublas_cuda, IsColumnMajorAndStepsByTheLeadingDimension) {
  const Buffer<float> a = matrix({1, 4, NAN, 2, 5, NAN, 3, 6});
  const Buffer<float> b = matrix({7, 9, 11, 8, 10, 12});
  Buffer<float> c = matrix({NAN, NAN, -1, NAN, NAN});
  ASSERT_EQ(cublasSgemm(handle_, CUBLAS_OP_N, CUBLAS_OP_N, 2, 2, 3, &one_, a.data(), 3, b.data(), 3,
                        &zero_, c.data(), 3),
            CUBLAS_STATUS_SUCCESS);
  EXPECT_THAT(run_->read(c.span()), ElementsAre(58, 139, -1, 64, 154));
}

TEST_F(Cublas_cuda, TransposesAndScales) {
  const Buffer<float> a = matrix({1, 2, 3, 4, 5, 6});
  const Buffer<float> b = matrix({7, 8, 9, 10, 11, 12});
  Buffer<float> c = matrix({1, 2, 3, 4});
  ASSERT_EQ(cublasSgemm(handle_, CUBLAS_OP_T, CUBLAS_OP_T, 2, 2, 3, &two_, a.data(), 3, b.data(), 2,
                        &two_, c.data(), 2),
            CUBLAS_STATUS_SUCCESS);
  EXPECT_THAT(run_->read(c.span()), ElementsAre(118, 282, 134, 316));
}

TEST_F(Cublas_cuda, SumsProductsOfBf16InFloat32) {
  // 256 and 1 as bf16. Their squares sum to a value that bf16 cannot hold.
  const Buffer<std::uint16_t> x(run_->context(), std::vector<std::uint16_t>{0x4380, 0x3F80});
  Buffer<float> c = matrix({NAN});
  ASSERT_EQ(cublasGemmEx(handle_, CUBLAS_OP_T, CUBLAS_OP_N, 1, 1, 2, &one_, x.data(), CUDA_R_16BF,
                         2, x.data(), CUDA_R_16BF, 2, &zero_, c.data(), CUDA_R_32F, 1,
                         CUBLAS_COMPUTE_32F, CUBLAS_GEMM_DEFAULT),
            CUBLAS_STATUS_SUCCESS);
  EXPECT_THAT(run_->read(c.span()), ElementsAre(65537));
}

// The real library may round this far, and the stand-in always does.
TEST_F(Cublas_cuda, TheStandInRoundsAsTheComputeTypeAllows) {
  int major = 0;
  cudaDeviceGetAttribute(&major, cudaDevAttrComputeCapabilityMajor, 0);
  if (!executor::present() || major < 8) GTEST_SKIP() << "not on the executor as an sm_80";
  // From 256 to 512, TF32 has steps of 0.25 and bf16 of 2. The first three are ties in one of them.
  const Buffer<float> a = matrix({257, 259, -256.125F, 300.3F});
  const Buffer<float> b = matrix({1});
  Buffer<float> c = matrix({0, 0, 0, 0});
  const auto product = [&](cublasComputeType_t type) {
    EXPECT_EQ(cublasGemmEx(handle_, CUBLAS_OP_N, CUBLAS_OP_N, 4, 1, 1, &one_, a.data(), CUDA_R_32F,
                           4, b.data(), CUDA_R_32F, 1, &zero_, c.data(), CUDA_R_32F, 4, type,
                           CUBLAS_GEMM_DEFAULT),
              CUBLAS_STATUS_SUCCESS);
    return run_->read(c.span());
  };
  EXPECT_THAT(product(CUBLAS_COMPUTE_32F), ElementsAre(257, 259, -256.125F, 300.3F));
  EXPECT_THAT(product(CUBLAS_COMPUTE_32F_FAST_TF32), ElementsAre(257, 259, -256.25F, 300.25F));
  EXPECT_THAT(product(CUBLAS_COMPUTE_32F_FAST_16BF), ElementsAre(256, 260, -256, 300));
}

TEST_F(Cublas_cuda, RefusesBadArguments) {
  const Buffer<float> in = matrix(std::vector<float>(16));
  Buffer<float> out = matrix(std::vector<float>(16));
  const auto call = [&](cublasOperation_t both, int m, int lda, int ldb, int ldc) {
    return cublasSgemm(handle_, both, both, m, 4, 3, &one_, in.data(), lda, in.data(), ldb, &zero_,
                       out.data(), ldc);
  };
  EXPECT_EQ(call(CUBLAS_OP_N, 2, 2, 3, 2), CUBLAS_STATUS_SUCCESS);
  EXPECT_EQ(call(CUBLAS_OP_T, 2, 3, 4, 2), CUBLAS_STATUS_SUCCESS);
  EXPECT_EQ(call(CUBLAS_OP_N, 0, 1, 3, 1), CUBLAS_STATUS_SUCCESS);
  for (const cublasStatus_t status :
       {call(CUBLAS_OP_N, -1, 2, 3, 2), call(CUBLAS_OP_N, 2, 1, 3, 2),
        call(CUBLAS_OP_N, 2, 2, 2, 2), call(CUBLAS_OP_N, 2, 2, 3, 1), call(CUBLAS_OP_T, 2, 2, 4, 2),
        call(CUBLAS_OP_T, 2, 3, 3, 2)}) {
    EXPECT_EQ(status, CUBLAS_STATUS_INVALID_VALUE);
  }
  run_->context().synchronize();
}

TEST_F(Cublas_cuda, AHandleServesTheDeviceThatItWasCreatedOn) {
  if (!executor::present()) GTEST_SKIP() << "not on the executor";
  Buffer<float> x = matrix({3, 0});
  const auto square_on = [&](int device, cublasHandle_t handle) {
    cudaSetDevice(device);
    if (handle == nullptr) cublasCreate(&handle);
    cublasSgemm(handle, CUBLAS_OP_N, CUBLAS_OP_N, 1, 1, 1, &one_, x.data(), 1, x.data(), 1, &zero_,
                x.data() + 1, 1);
    cudaDeviceSynchronize();
  };
  EXPECT_DEATH(square_on(1, handle_), "cublasSgemm is given a handle of device 0");
  EXPECT_DEATH(square_on(1, nullptr), "cublasSgemm on device 1 is given memory of device 0");
  square_on(0, handle_);
  EXPECT_THAT(run_->read(x.span()), ElementsAre(3, 9));
}

}  // namespace
}  // namespace pith
