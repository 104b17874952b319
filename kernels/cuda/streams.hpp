/// Streams, events, pinned memory and graphs, declared without CUDA's headers. Each is made on the
/// current device, and may be destroyed with any device current. Only the networks use them.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>

struct CUstream_st;
struct CUevent_st;
struct CUgraphExec_st;

namespace pith::kernels::cuda {

/// How many GPUs the process can see; 0 with no driver.
int device_count();
std::size_t total_memory();

/// A stream that does not wait for the default stream.
std::shared_ptr<CUstream_st> create_stream();

std::shared_ptr<CUevent_st> create_event();
void record(CUevent_st* event, CUstream_st* stream);
/// Sleeps until the work before the event's last record is done.
void synchronize(CUevent_st* event);

/// Page-locked host memory, which the GPU can copy from while the host goes on.
std::shared_ptr<std::byte> allocate_pinned(std::size_t bytes);
/// Queues a copy. The host must leave `pinned` as it is until the copy has run.
void upload_async(void* device, const void* pinned, std::size_t bytes, CUstream_st* stream);

/// Records what `work` queues on the stream, and runs none of it. `work` may allocate, but may not
/// free or wait. Other threads are not restricted.
std::shared_ptr<CUgraphExec_st> capture_graph(CUstream_st* stream,
                                              const std::function<void()>& work);
void launch_graph(CUgraphExec_st* graph, CUstream_st* stream);

}  // namespace pith::kernels::cuda
