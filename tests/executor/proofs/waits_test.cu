// Programs that forget to wait for a stream or an event, and their repairs.

#include <pith/tests/executor/proofs/device_array.cuh>
#include <pith/tests/executor/proofs/on_executor.hpp>

namespace pith::executor {
namespace {

class Waits : public OnExecutor {
 protected:
  void SetUp() override {
    OnExecutor::SetUp();
    if (IsSkipped()) return;
    check(cudaStreamCreateWithFlags(&first_, cudaStreamNonBlocking));
    check(cudaStreamCreateWithFlags(&second_, cudaStreamNonBlocking));
    check(cudaEventCreate(&event_));
    check(cudaMallocHost(&pinned_, sizeof(int)));
    *pinned_ = 0;
  }
  void TearDown() override {
    if (IsSkipped()) return;
    cudaFreeHost(pinned_);
    cudaEventDestroy(event_);
    cudaStreamDestroy(second_);
    cudaStreamDestroy(first_);
  }

  static void copy(int* to, const int* from, cudaStream_t stream) {
    check(cudaMemcpyAsync(to, from, sizeof(int), cudaMemcpyDefault, stream));
  }

  cudaStream_t first_ = nullptr;
  cudaStream_t second_ = nullptr;
  cudaEvent_t event_ = nullptr;
  int* pinned_ = nullptr;
  DeviceArray<int> array_{2};
  int* values_ = array_.get();
};

__global__ void produce(int* values) { values[0] = 7; }
__global__ void consume(int* values) { values[1] = values[0] + 1; }

TEST_F(Waits, AResultReachesTheHostOnlyWhenItsOwnStreamIsWaitedFor) {
  int pageable = 0;
  check(cudaMemsetAsync(values_ + 1, 0, sizeof(int), first_));
  produce<<<1, 1, 0, second_>>>(values_);
  check(cudaEventRecord(event_, second_));
  copy(pinned_, values_, second_);
  copy(&pageable, values_, second_);

  check(cudaStreamSynchronize(first_));
  check(cudaStreamSynchronize(nullptr));
  check(cudaEventSynchronize(event_));
  EXPECT_EQ(*pinned_ + pageable, 0);
  check(cudaStreamSynchronize(second_));
  EXPECT_EQ(*pinned_, 7);
  EXPECT_EQ(pageable, 7);
}

TEST_F(Waits, APinnedBufferThatIsReusedTooEarlySendsTheLaterValue) {
  const auto send_one_and_two = [&](int* buffer, bool waits) {
    for (const int i : {0, 1}) {
      *buffer = i + 1;
      copy(values_ + i, buffer, first_);
      check(cudaEventRecord(event_, first_));
      if (waits) check(cudaEventSynchronize(event_));
    }
    check(cudaStreamSynchronize(first_));
    return array_.read();
  };
  int pageable = 0;
  EXPECT_EQ(send_one_and_two(pinned_, false), (std::vector{2, 2}));
  EXPECT_EQ(send_one_and_two(pinned_, true), (std::vector{1, 2}));
  EXPECT_EQ(send_one_and_two(&pageable, false), (std::vector{1, 2}));
}

TEST_F(Waits, AStreamMustWaitForTheEventOfAnother) {
  const auto hand_over = [&](bool waits) {
    produce<<<1, 1, 0, first_>>>(values_);
    check(cudaEventRecord(event_, first_));
    if (waits) check(cudaStreamWaitEvent(second_, event_));
    consume<<<1, 1, 0, second_>>>(values_);
  };
  // However the host waits afterwards, it is too late.
  EXPECT_FAULT("unwritten.*consume", hand_over(false));
  EXPECT_FAULT("unwritten.*consume", hand_over(false); cudaStreamSynchronize(first_));
  EXPECT_FAULT("unwritten.*consume", hand_over(false); cudaStreamSynchronize(second_));
  hand_over(true);
  check(cudaStreamSynchronize(second_));
  EXPECT_EQ(array_.read()[1], 8);
}

TEST_F(Waits, TheDefaultStreamIsOrderedWithBlockingStreamsOnly) {
  const int seven = 7;
  check(cudaMemcpy(values_, &seven, sizeof seven, cudaMemcpyHostToDevice));
  EXPECT_FAULT("unwritten.*consume", consume<<<1, 1, 0, first_>>>(values_));
  cudaStream_t blocking = nullptr;
  check(cudaStreamCreate(&blocking));
  consume<<<1, 1, 0, blocking>>>(values_);
  check(cudaStreamDestroy(blocking));
  EXPECT_EQ(array_.read()[1], 8);
}

TEST_F(Waits, MemoryThatOneStreamFreesMustNotBeInUseOnAnother) {
  const auto use_and_free = [&](cudaStream_t freeing) {
    int* memory = nullptr;
    check(cudaMallocAsync(&memory, sizeof(int), first_));
    produce<<<1, 1, 0, first_>>>(memory);
    check(cudaFreeAsync(memory, freeing));
  };
  EXPECT_FAULT("freed", use_and_free(second_));
  use_and_free(first_);
}

TEST_F(Waits, AskingIsNotWaitingUntilTheAnswerIsYes) {
  float milliseconds = 0;
  produce<<<1, 1, 0, first_>>>(pinned_);
  check(cudaEventRecord(event_, first_));
  EXPECT_EQ(cudaEventElapsedTime(&milliseconds, event_, event_), cudaErrorNotReady);
  EXPECT_EQ(cudaEventQuery(event_), cudaErrorNotReady);
  EXPECT_EQ(*pinned_, 0);
  while (cudaStreamQuery(first_) == cudaErrorNotReady) continue;
  EXPECT_EQ(*pinned_, 7);
}

}  // namespace
}  // namespace pith::executor
