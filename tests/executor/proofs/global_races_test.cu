// Kernels that race in global memory, and their repairs. library_test.cpp shows that CUB's
// look-back is no race, and execution_test.cu that a grid-wide barrier is none.

#include <cuda/atomic>

#include <pith/tests/executor/proofs/device_array.cuh>
#include <pith/tests/executor/proofs/on_executor.hpp>

namespace pith::executor {
namespace {

class GlobalRaces : public OnExecutor {
 protected:
  DeviceArray<int> array_{std::vector<int>(256)};
  int* values_ = array_.get();
};

__device__ int grid_thread() { return blockIdx.x * blockDim.x + threadIdx.x; }

__global__ void shift(const int* from, int* to, int distance) {
  to[grid_thread()] = from[grid_thread() + distance] + 1;
}

TEST_F(GlobalRaces, AreFoundWhicheverBlockRunsFirst) {
  int* middle = values_ + 64;
  // Blocks run in one order, so one of these reads too late and the other too early.
  EXPECT_FAULT("global-memory race: .* this read after the write by thread 0 of block 1 at global_",
               shift<<<2, 32>>>(middle, middle, 32));
  EXPECT_FAULT("global-memory race: .* this write after the read.*offset 256 ",
               shift<<<2, 32>>>(middle, middle, -32));
  shift<<<2, 32>>>(middle, middle, 0);
  shift<<<2, 32>>>(middle, middle + 128, 32);
  EXPECT_EQ(array_.read()[192], 2);
}

enum Sync { kNone, kWarp, kBlock };

__device__ void synchronise(Sync sync) {
  if (sync == kWarp) __syncwarp();
  if (sync == kBlock) __syncthreads();
}

/// Each thread reads what the thread `distance` away wrote, and then writes again.
template <class T>
__global__ void exchange(T* values, int distance, Sync after_write, Sync after_read) {
  values[grid_thread()] = 1;
  synchronise(after_write);
  const T other = values[grid_thread() ^ distance];
  synchronise(after_read);
  values[grid_thread()] = other + 1;
}

TEST_F(GlobalRaces, ABarrierMustCoverBothThreads) {
  EXPECT_FAULT("global-memory race", exchange<<<2, 64>>>(values_, 1, kNone, kWarp));
  EXPECT_FAULT("global-memory race", exchange<<<2, 64>>>(values_, 1, kWarp, kNone));
  exchange<<<2, 64>>>(values_, 1, kWarp, kWarp);
  EXPECT_FAULT("global-memory race", exchange<<<2, 64>>>(values_, 32, kWarp, kBlock));
  EXPECT_FAULT("global-memory race", exchange<<<2, 64>>>(values_, 32, kBlock, kWarp));
  exchange<<<2, 64>>>(values_, 32, kBlock, kBlock);
  EXPECT_FAULT("global-memory race", exchange<<<2, 64>>>(values_, 64, kBlock, kBlock));
  EXPECT_EQ(array_.read()[127], 2);
}

TEST_F(GlobalRaces, NeighbouringBytesDoNotRace) {
  auto* bytes = reinterpret_cast<unsigned char*>(values_);
  exchange<<<4, 1>>>(bytes, 0, kNone, kNone);
  EXPECT_EQ(array_.read()[0], 0x02020202);
  EXPECT_FAULT("global-memory race", exchange<<<4, 1>>>(bytes, 1, kNone, kNone));
}

__global__ void store_together(int* values, int step) { values[0] = 1 + step * blockIdx.x; }

__global__ void count(int* counter, unsigned zeroing_block) {
  if (blockIdx.x == zeroing_block) *counter = 0;
  __syncthreads();
  atomicAdd(counter, 1);
}

TEST_F(GlobalRaces, BlocksMayOnlyWriteTogetherAtomicallyOrAlike) {
  EXPECT_FAULT("this write after the write", store_together<<<2, 1>>>(values_, 1));
  EXPECT_FAULT("global-memory race", count<<<3, 1>>>(values_, 0));
  EXPECT_FAULT("global-memory race", count<<<3, 1>>>(values_, 2));
  store_together<<<2, 64>>>(values_, 0);
  count<<<3, 64>>>(values_, 3);
  EXPECT_EQ(array_.read()[0], 1 + 3 * 64);
}

enum Fence { kNoFence, kBlockFence, kBeforeWrite, kBeforeBarrier, kAfterBarrier };

/// Each block writes a part, and the last one to finish adds up the parts.
__global__ void sum_in_last_block(int* finished, int* parts, int* sum, Fence fence) {
  __shared__ bool is_last;
  if (fence == kBeforeWrite) __threadfence();
  parts[grid_thread()] = 1;
  if (fence == kBlockFence) __threadfence_block();
  if (fence == kBeforeBarrier) __threadfence();
  __syncthreads();
  if (threadIdx.x == 0) {
    if (fence == kAfterBarrier) __threadfence();
    is_last = atomicAdd(finished, 1) % gridDim.x == gridDim.x - 1;
    __threadfence();
  }
  __syncthreads();
  for (unsigned block = 0; is_last && block < gridDim.x; ++block) {
    atomicAdd(sum, parts[block * blockDim.x + threadIdx.x]);
  }
}

TEST_F(GlobalRaces, AHandOverNeedsAFenceBetweenTheDataAndTheFlag) {
  const auto sum = [&](Fence fence) {
    sum_in_last_block<<<3, 64>>>(values_, values_ + 2, values_ + 1, fence);
  };
  for (const Fence fence : {kNoFence, kBlockFence, kBeforeWrite}) {
    EXPECT_FAULT("global-memory race", sum(fence));
  }
  sum(kBeforeBarrier);
  sum(kAfterBarrier);
  EXPECT_EQ(array_.read()[1], 2 * 3 * 64);
}

/// Each block waits for the one before, and reads what the first one wrote.
__global__ void relay(int* flags, int* values, cuda::memory_order order) {
  using Flag = cuda::atomic_ref<int, cuda::thread_scope_device>;
  while (blockIdx.x > 0 && Flag(flags[blockIdx.x - 1]).load(cuda::memory_order_acquire) == 0) {
  }
  values[blockIdx.x] = values[0] + 1;
  Flag(flags[blockIdx.x]).store(1, order);
}

TEST_F(GlobalRaces, AReleaseOrdersAllThatCameBeforeIt) {
  EXPECT_FAULT("global-memory race",
               relay<<<4, 1>>>(values_ + 4, values_, cuda::memory_order_relaxed));
  relay<<<4, 1>>>(values_ + 4, values_, cuda::memory_order_release);
  EXPECT_EQ(array_.read()[3], 2);
}

}  // namespace
}  // namespace pith::executor
