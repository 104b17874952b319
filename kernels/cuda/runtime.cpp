#include <pith/kernels/cuda/runtime.hpp>

#include <cuda_runtime_api.h>
#include <fmt/core.h>
#include <nvtx3/nvToolsExt.h>

namespace pith::kernels::cuda {

void check(int status, const char* what) {
  const auto error = static_cast<cudaError_t>(status);
  if (error == cudaSuccess) return;
  // Left in place, the error would be blamed on the caller's next launch.
  cudaGetLastError();
  throw Failure(
      fmt::format("{}: {}", what, cudaGetErrorString(error)),
      error == cudaErrorMemoryAllocation ? Failure::Kind::out_of_memory : Failure::Kind::device);
}

void check_fits(std::int64_t count, const char* what) {
  if (count <= INT32_MAX) return;
  throw Failure(fmt::format("the number of {} is {}; the limit on CUDA is {}, so split the batch",
                            what, count, INT32_MAX),
                Failure::Kind::too_large);
}

void forget_earlier_error() { cudaGetLastError(); }

void* allocate(std::size_t bytes) {
  void* memory = nullptr;
  check(cudaMalloc(&memory, bytes), fmt::format("allocating {} bytes on the GPU", bytes).c_str());
  return memory;
}

void release(void* memory, int device) noexcept {
  const DeviceGuard guard(device, std::nothrow);
  cudaFree(memory);
}

void upload(void* device, const void* host, std::size_t bytes, CUstream_st* stream) {
  check(cudaMemcpyAsync(device, host, bytes, cudaMemcpyHostToDevice, stream), "copy to the GPU");
  synchronize(stream);
}

void download(void* host, const void* device, std::size_t bytes, CUstream_st* stream) {
  check(cudaMemcpyAsync(host, device, bytes, cudaMemcpyDeviceToHost, stream), "copy from the GPU");
  synchronize(stream);
}

void synchronize(CUstream_st* stream) {
  check(cudaStreamSynchronize(stream), "waiting for the GPU");
}

bool is_capturing(CUstream_st* stream) {
  cudaStreamCaptureStatus status = cudaStreamCaptureStatusNone;
  check(cudaStreamIsCapturing(stream, &status), "asking whether the stream is being captured");
  return status != cudaStreamCaptureStatusNone;
}

void fill_bytes(void* device, int value, std::size_t bytes, CUstream_st* stream) {
  if (bytes > 0) check(cudaMemsetAsync(device, value, bytes, stream), "filling GPU memory");
}

Range::Range(const char* name) { nvtxRangePushA(name); }

Range::~Range() { nvtxRangePop(); }

}  // namespace pith::kernels::cuda
