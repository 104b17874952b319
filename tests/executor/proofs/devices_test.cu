// Programs that mix up two devices, and their repairs.

#include <cuda.h>

#include <thread>

#include <pith/tests/executor/proofs/device_array.cuh>
#include <pith/tests/executor/proofs/on_executor.hpp>

namespace pith::executor {
namespace {

/// Starts each test on device 1.
class Devices : public OnExecutor {
 protected:
  void SetUp() override {
    OnExecutor::SetUp();
    if (!IsSkipped()) check(cudaSetDevice(1));
  }
  void TearDown() override { cudaSetDevice(0); }
};

__global__ void increment(int* value) { ++*value; }

TEST_F(Devices, ANewThreadStartsOnDeviceZero) {
  const DeviceArray<int> value(std::vector{1});
  const auto launch_from_a_thread = [&](bool sets_device) {
    std::thread([&] {
      if (sets_device) cudaSetDevice(1);
      increment<<<1, 1>>>(value.get());
      cudaDeviceSynchronize();
    }).join();
  };
  EXPECT_FAULT("wrong device: a kernel on device 0 uses memory of device 1",
               launch_from_a_thread(false));
  launch_from_a_thread(true);
  EXPECT_EQ(value.read()[0], 2);
}

TEST_F(Devices, AStreamOrAnEventServesItsOwnDevice) {
  const DeviceArray<int> value(std::vector{1});
  cudaStream_t stream = nullptr;
  cudaEvent_t event = nullptr;
  check(cudaStreamCreate(&stream));
  check(cudaEventCreate(&event));
  check(cudaSetDevice(0));
  EXPECT_FAULT("increment is given a stream of device 1, and this thread's current device is 0",
               increment<<<1, 1, 0, stream>>>(value.get()));
  EXPECT_FAULT("an event of device 1 and a stream of device 0", cudaEventRecord(event));
  check(cudaSetDevice(1));
  increment<<<1, 1, 0, stream>>>(value.get());
  check(cudaEventRecord(event, stream));
  EXPECT_EQ(value.read()[0], 2);
  cudaEventDestroy(event);
  cudaStreamDestroy(stream);
}

TEST_F(Devices, ACopyOrAFillNeedsAStreamOfItsMemorysDevice) {
  const DeviceArray<int> on_one(std::vector{7});
  check(cudaDeviceSynchronize());
  check(cudaSetDevice(0));
  const DeviceArray<int> on_zero(1);
  EXPECT_FAULT("cudaMemcpy on device 0 is given memory of device 1", on_one.read());
  EXPECT_FAULT("cudaMemset on device 0 is given memory of device 1",
               cudaMemset(on_one.get(), 0, 4));
  check(cudaMemcpy(on_zero.get(), on_one.get(), 4, cudaMemcpyDeviceToDevice));
  EXPECT_EQ(on_zero.read()[0], 7);

  cudaPointerAttributes attributes{};
  check(cudaPointerGetAttributes(&attributes, on_one.get()));
  EXPECT_EQ(attributes.device, 1);
}

__device__ int launches = 0;
__global__ void count_launch() { ++launches; }

TEST_F(Devices, EachHasItsOwnVariablesAndKernelAttributes) {
  constexpr int kBytes = 64 << 10;
  check(cudaFuncSetAttribute(count_launch, cudaFuncAttributeMaxDynamicSharedMemorySize, kBytes));
  count_launch<<<1, 1, kBytes>>>();
  int count = 0;
  check(cudaMemcpyFromSymbol(&count, launches, sizeof count));
  EXPECT_EQ(count, 1);

  check(cudaSetDevice(0));
  EXPECT_FAULT("dynamic shared memory is 65536", count_launch<<<1, 1, kBytes>>>());
  check(cudaMemcpyFromSymbol(&count, launches, sizeof count));
  EXPECT_EQ(count, 0);
}

bool has_context(int device) {
  void* function = nullptr;
#if CUDART_VERSION >= 13000
  check(cudaGetDriverEntryPointByVersion("cuDevicePrimaryCtxGetState", &function, 12000, 0));
#else
  check(cudaGetDriverEntryPoint("cuDevicePrimaryCtxGetState", &function, 0));
#endif
  unsigned flags = 0;
  int active = 0;
  reinterpret_cast<decltype(&cuDevicePrimaryCtxGetState)>(function)(device, &flags, &active);
  return active != 0;
}

TEST_F(Devices, ChoosingADeviceCreatesItsContext) {
  // This style runs the statement in a new process, where no other test has used device 0.
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  EXPECT_EXIT(std::_Exit(has_context(1) && !has_context(0) && cudaSetDevice(0) == cudaSuccess &&
                         has_context(0)),
              testing::ExitedWithCode(1), "");
  EXPECT_EQ(cudaSetDevice(2), cudaErrorInvalidDevice);
  cudaGetLastError();
}

}  // namespace
}  // namespace pith::executor
