#pragma once

// What the entry points of the stand-in runtime share: the lock, errors, the current device, and
// streams.

#include <cstdint>
#include <functional>
#include <mutex>
#include <string_view>
#include <vector>

#include <cuda_runtime_api.h>

#include <pith/tests/executor/calls.hpp>
#include <pith/tests/executor/runtime/pending_work.hpp>

struct CUgraph_st {
  std::vector<pith::executor::Work> work;
};

namespace pith::executor {

/// Held by every entry point that touches a device.
std::unique_lock<std::recursive_mutex> lock_runtime();

/// Returns an error, and leaves it for cudaGetLastError. This is for failures that a correct
/// program may meet, such as a full device; a program's own mistakes are faults.
cudaError_t report(cudaError_t error);

/// Reports why no device can be used: there is none, or the driver is too old.
cudaError_t check_driver();

/// The devices' compute capability, such as 80.
int capability();

/// The calling thread's device. A new thread starts on device 0.
int current_device();
void set_current_device(int device);

/// Whether the device's primary context exists. On a card it takes hundreds of megabytes.
bool has_context(int device);
void create_context(int device);

/// Returns the current device, and creates its context as most runtime calls do.
int use_current_device();

/// The default streams belong to the current device.
int device_of(cudaStream_t stream);

/// Faults unless `owner`, the device of `what`, is the current device.
void check_current_device(int owner, std::string_view what, std::string_view call);

/// Adds `work` to the stream, or to the graph if the stream is being captured.
cudaError_t enqueue(cudaStream_t stream, std::string_view call, Work work);

/// Runs all that the stream holds.
void finish_stream(cudaStream_t stream);

/// Faults inside an op or a capture. `does` is "allocates", "frees" or "synchronises".
void check_may_block(std::string_view call, std::string_view does);

bool is_capturing(cudaStream_t stream);

void count_call(std::int64_t Calls::*kind);
bool is_dry_run();

// The rules for ops, which announce themselves with an NVTX range named "pith::...".

void check_outside_op(std::string_view call, std::string_view does);
void check_op_stream(std::string_view call, cudaStream_t stream);

}  // namespace pith::executor
