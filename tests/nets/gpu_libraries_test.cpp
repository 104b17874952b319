// cuBLAS and cuDNN on a second GPU, and a cuDNN that fails.
#include <cstdio>
#include <cstdlib>
#include <thread>

#include <cuda_runtime_api.h>
#include <gmock/gmock.h>

#include <pith/nets/engine/backend_warning.hpp>
#include <pith/nets/engine/images.hpp>
#include <pith/tests/executor/hooks.hpp>
#include <pith/tests/ops/run.hpp>

namespace pith::nets {
namespace {

using Values = std::vector<float>;

/// Two images of 2 x 2 pixels. With its padding, a 3 x 3 filter of ones sums each whole image.
Values convolve_with_ones(Engine& engine) {
  Pass pass(engine);
  const Images images{{engine.upload<float>({1, 2, 3, 4, 10, 20, 30, 40}, 1)}, 2, 2};
  const Tensor ones{engine.filled(1, 9, 1)};
  return engine.download(convolve(pass, images, ones, {3, 1}).pixels.value);
}

const Values kSums = {10, 10, 10, 10, 100, 100, 100, 100};

TEST(GpuLibraries_cuda, ServeTheContextsDeviceFromAnyThread) {
  int devices = 0;
  if (cudaGetDeviceCount(&devices) != cudaSuccess || devices < 2) GTEST_SKIP() << "under two GPUs";
  Context context({.device = 1});
  Engine engine(context);
  std::thread([&] {
    EXPECT_THAT(convolve_with_ones(engine), testing::Pointwise(testing::FloatNear(1e-3F), kSums));
    const Matrix product = engine.allocate(1, 1);
    engine.multiply(engine.filled(1, 2, 3), engine.filled(2, 1, 5), Transposed::neither, product);
    EXPECT_EQ(engine.download(product), Values{30});
  }).join();
  EXPECT_EQ(take_backend_warning(), std::nullopt);
}

/// In a new process, since a process warns only once.
void expect_fallback(const char* failing_call, const char* warning) {
  if (!executor::present() || PITH_WITH_CUDNN == 0) GTEST_SKIP() << "no stand-in for cuDNN";
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  const auto work = [&] {
    setenv("PITH_EXECUTOR_CUDNN_FAILS", failing_call, 1);
    Context context({.backend = Backend::cuda});
    Engine engine(context);
    for (int call = 0; call < 2; ++call) {
      const bool right = convolve_with_ones(engine) == kSums;
      std::fprintf(stderr, "[%s: %s]", right ? "right" : "wrong",
                   take_backend_warning().value_or("silent").c_str());
    }
    std::_Exit(0);
  };
  EXPECT_EXIT(work(), testing::ExitedWithCode(0),
              std::string("right: cuDNN failed .") + warning + ".*right: silent");
}

TEST(GpuLibraries_cuda, ACudnnThatCannotStartFallsBackAndWarnsOnce) {
  expect_fallback("create", "starting cuDNN");
}

TEST(GpuLibraries_cuda, AnUnsupportedConvolutionFallsBackAndWarnsOnce) {
  expect_fallback("convolution", "convolution: CUDNN_STATUS_NOT_SUPPORTED");
}

}  // namespace
}  // namespace pith::nets
