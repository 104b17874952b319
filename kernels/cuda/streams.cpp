#include <pith/kernels/cuda/streams.hpp>

#include <new>

#include <cuda_runtime_api.h>

#include <pith/kernels/cuda/runtime.hpp>

namespace pith::kernels::cuda {
namespace {

template <typename Object, typename Handle>
std::shared_ptr<Object> owned(Object* object, cudaError_t (*destroy)(Handle)) {
  return {object, [destroy, device = current_device()](Object* unused) {
            const DeviceGuard guard(device, std::nothrow);
            destroy(unused);
          }};
}

}  // namespace

int device_count() {
  int count = 0;
  if (cudaGetDeviceCount(&count) == cudaSuccess) return count;
  forget_earlier_error();
  return 0;
}

std::size_t total_memory() {
  std::size_t free = 0;
  std::size_t total = 0;
  check(cudaMemGetInfo(&free, &total), "asking for the size of the GPU's memory");
  return total;
}

std::shared_ptr<CUstream_st> create_stream() {
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "creating a stream");
  return owned(stream, cudaStreamDestroy);
}

std::shared_ptr<CUevent_st> create_event() {
  cudaEvent_t event = nullptr;
  check(cudaEventCreateWithFlags(&event, cudaEventDisableTiming | cudaEventBlockingSync),
        "creating an event");
  return owned(event, cudaEventDestroy);
}

void record(CUevent_st* event, CUstream_st* stream) {
  check(cudaEventRecord(event, stream), "recording an event");
}

void synchronize(CUevent_st* event) { check(cudaEventSynchronize(event), "waiting for the GPU"); }

std::shared_ptr<std::byte> allocate_pinned(std::size_t bytes) {
  void* memory = nullptr;
  check(cudaMallocHost(&memory, bytes), "allocating pinned host memory");
  return owned(static_cast<std::byte*>(memory), cudaFreeHost);
}

void upload_async(void* device, const void* pinned, std::size_t bytes, CUstream_st* stream) {
  check(cudaMemcpyAsync(device, pinned, bytes, cudaMemcpyHostToDevice, stream), "copy to the GPU");
}

std::shared_ptr<CUgraphExec_st> capture_graph(CUstream_st* stream,
                                              const std::function<void()>& work) {
  check(cudaStreamBeginCapture(stream, cudaStreamCaptureModeRelaxed), "starting a graph capture");
  cudaGraph_t graph = nullptr;
  try {
    work();
  } catch (...) {
    if (cudaStreamEndCapture(stream, &graph) == cudaSuccess) cudaGraphDestroy(graph);
    forget_earlier_error();
    throw;
  }
  check(cudaStreamEndCapture(stream, &graph), "capturing a graph");
  cudaGraphExec_t executable = nullptr;
  const cudaError_t status = cudaGraphInstantiateWithFlags(&executable, graph, 0);
  cudaGraphDestroy(graph);
  check(status, "instantiating a graph");
  return owned(executable, cudaGraphExecDestroy);
}

void launch_graph(CUgraphExec_st* graph, CUstream_st* stream) {
  check(cudaGraphLaunch(graph, stream), "launching a graph");
}

}  // namespace pith::kernels::cuda
