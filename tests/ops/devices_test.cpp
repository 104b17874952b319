// A context keeps to its own GPU, and says why it could not have one.
#include <cstdio>
#include <cstdlib>
#include <thread>

#include <cuda.h>
#include <cuda_runtime_api.h>
#include <gmock/gmock.h>

#include <pith/kernels/cuda/probe.hpp>
#include <pith/ops/fps.hpp>
#include <pith/tests/executor/hooks.hpp>
#include <pith/tests/ops/run.hpp>

namespace pith::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

int current_device() {
  int device = -1;
  cudaGetDevice(&device);
  return device;
}

int device_count() {
  int count = 0;
  return cudaGetDeviceCount(&count) == cudaSuccess ? count : 0;
}

bool has_primary_context(int device) {
  void* function = nullptr;
#if CUDART_VERSION >= 13000
  cudaGetDriverEntryPointByVersion("cuDevicePrimaryCtxGetState", &function, 12000, 0);
#else
  cudaGetDriverEntryPoint("cuDevicePrimaryCtxGetState", &function, 0);
#endif
  unsigned flags = 0;
  int active = 0;
  reinterpret_cast<decltype(&cuDevicePrimaryCtxGetState)>(function)(device, &flags, &active);
  return active != 0;
}

/// Allocates, uploads, runs an op, waits, downloads and frees.
std::vector<std::int32_t> sample_a_line(Context& context) {
  const Buffer<float> points(context, lattice(1, 1, 9));
  Buffer<std::int32_t> picks(context, 3);
  farthest_point_sample(context, Clouds::single(points), {.count = 3}, picks);
  context.synchronize();
  return download(context, picks);
}

class TwoDevices_cuda : public testing::Test {
 protected:
  void SetUp() override {
    if (device_count() < 2) GTEST_SKIP() << "under two GPUs";
  }
  void TearDown() override { cudaSetDevice(0); }
};

TEST_F(TwoDevices_cuda, AContextWorksOnItsDeviceAndLeavesTheCallersCurrent) {
  Context context({.device = 1});
  EXPECT_EQ(context.device(), 1);
  EXPECT_THAT(context.description(), HasSubstr("device 1"));
  EXPECT_THAT(sample_a_line(context), ElementsAre(0, 8, 4));
  EXPECT_EQ(current_device(), 0);

  const Buffer<float> buffer(context, 1);
  cudaPointerAttributes attributes{};
  ASSERT_EQ(cudaPointerGetAttributes(&attributes, buffer.data()), cudaSuccess);
  EXPECT_EQ(attributes.device, 1);
}

TEST_F(TwoDevices_cuda, AWorkerThreadUsesTheDeviceThatWasCurrentWhenTheContextWasMade) {
  cudaSetDevice(1);
  test::Run run(Backend::cuda);
  std::vector<std::int32_t> picks;
  std::thread([&] { picks = sample_a_line(run.context()); }).join();
  EXPECT_THAT(picks, ElementsAre(0, 8, 4));
}

TEST_F(TwoDevices_cuda, WorkOnTheSecondLeavesNoContextOnTheFirst) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");  // A new process.
  const auto work = [] {
    Context context({.device = 1});
    std::thread([&] { sample_a_line(context); }).join();
    std::fprintf(stderr, "contexts: %d %d", has_primary_context(0), has_primary_context(1));
    std::_Exit(0);
  };
  EXPECT_EXIT(work(), testing::ExitedWithCode(0), "contexts: 0 1");
}

TEST(Device_cuda, ANamedDeviceThatIsMissingIsAnErrorEvenForAuto) {
  if (!cuda_answers()) GTEST_SKIP() << "no CUDA device";
  EXPECT_THAT(error_of(ErrorCode::backend_unavailable, [] { Context({.device = 99}); }),
              HasSubstr("device is 99; CUDA finds " + std::to_string(device_count())));
  EXPECT_THAT(error_of(ErrorCode::invalid_argument, [] { Context({.device = -2}); }),
              HasSubstr("device is -2"));
  EXPECT_EQ(Context({.backend = Backend::cpu, .device = 99}).device(), -1);
}

/// Checks what `auto` says in a new process, whose executor has one setting changed.
void expect_description(const char* setting, const char* value, const char* pattern) {
  if (!executor::present()) GTEST_SKIP() << "not on the executor";
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  const auto describe = [] {
    std::fputs(Context().description().c_str(), stderr);
    std::_Exit(0);
  };
  setenv(setting, value, 1);
  EXPECT_EXIT(describe(), testing::ExitedWithCode(0), pattern);
  unsetenv(setting);
}

TEST(Auto_cuda, NamesAnOldDriver) {
  expect_description("PITH_EXECUTOR_DRIVER", "11080",
                     "^cpu .*; the NVIDIA driver supports CUDA 11.8, .* update the driver$");
}

TEST(Auto_cuda, NamesABuildForAnotherCard) {
  if (kernels::cuda::compiled_architectures().front() == 75) GTEST_SKIP() << "it is for any card";
  expect_description("PITH_EXECUTOR_CAPABILITY", "75",
                     "^cpu .* is sm_75, .* kernels for sm_[0-9]+.*CUDAARCHS=75$");
}

TEST(Auto_cuda, NamesACardThatIsTooOld) {
  expect_description("PITH_EXECUTOR_CAPABILITY", "70", "^cpu .* is sm_70, .* need sm_75 or later$");
}

TEST(Auto_cuda, NamesADriverWithNoCard) {
  expect_description("PITH_EXECUTOR_DEVICES", "0", "^cpu .*; no CUDA device: no CUDA-capable");
}

TEST(Auto_cuda, SaysNothingOfGpusWithoutADriver) {
  expect_description("PITH_EXECUTOR_DRIVER", "0", "^cpu \\([^;]*\\)$");
}

}  // namespace
}  // namespace pith::test
