// Streams, events and graphs: which device each belongs to, and what each piece of work waits for.

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <thread>
#include <utility>

#include <pith/tests/executor/machine/fault.hpp>
#include <pith/tests/executor/runtime/api.hpp>

struct CUstream_st {
  struct Capture {
    CUgraph_st* graph = nullptr;
    bool began_here = false;  ///< Rather than joined through an event.
    bool strict = false;
    std::thread::id thread;
  };

  int device = 0;
  unsigned flags = 0;
  pith::executor::Ticket last = 0;
  Capture capture;
};

struct CUevent_st {
  using Time = std::chrono::steady_clock::time_point;

  int device = 0;
  unsigned flags = 0;
  pith::executor::Ticket record = 0;
  CUgraph_st* capture = nullptr;
  std::shared_ptr<Time> time;  ///< Shared with the pending record, which may outlive the event.
};

struct CUgraphExec_st : CUgraph_st {};

namespace pith::executor {
namespace {

/// Live streams, the default ones included.
std::map<cudaStream_t, std::unique_ptr<CUstream_st>>& streams() {
  static auto* const live = new std::map<cudaStream_t, std::unique_ptr<CUstream_st>>;
  return *live;
}

cudaStream_t create_stream(int device, unsigned flags) {
  auto stream = std::make_unique<CUstream_st>();
  stream->device = device;
  stream->flags = flags;
  cudaStream_t handle = stream.get();
  streams()[handle] = std::move(stream);
  return handle;
}

/// A device's legacy default stream or, given a thread, that thread's default stream on it.
CUstream_st& default_stream(int device, std::thread::id thread = {}) {
  static auto* const defaults = new std::map<std::pair<int, std::thread::id>, cudaStream_t>;
  cudaStream_t& stream = (*defaults)[{device, thread}];
  if (stream == nullptr) stream = create_stream(device, cudaStreamDefault);
  return *stream;
}

bool is_legacy(cudaStream_t stream) { return stream == nullptr || stream == cudaStreamLegacy; }

CUstream_st& state_of(cudaStream_t stream) {
  if (is_legacy(stream)) return default_stream(use_current_device());
  if (stream == cudaStreamPerThread) {
    return default_stream(use_current_device(), std::this_thread::get_id());
  }
  if (!streams().contains(stream)) fault("use of a stream that was destroyed or never created");
  return *stream;
}

/// What the stream's next work must follow. The legacy default stream and the blocking streams of
/// its device wait for one another.
std::vector<Ticket> prerequisites_on(const CUstream_st& stream) {
  std::vector<Ticket> tickets = {stream.last};
  if (stream.flags == cudaStreamNonBlocking) return tickets;
  const CUstream_st& legacy = default_stream(stream.device);
  if (&stream != &legacy) return {stream.last, legacy.last};
  for (const auto& [handle, other] : streams()) {
    if (other->device == stream.device && other->flags != cudaStreamNonBlocking) {
      tickets.push_back(other->last);
    }
  }
  return tickets;
}

void append(CUstream_st& stream, Work work) {
  if (is_dry_run()) work.run = [] {};
  work.device = stream.device;
  work.stream = &stream;
  for (const Ticket ticket : prerequisites_on(stream)) work.prerequisites.push_back(ticket);
  stream.last = defer(std::move(work));
}

void check_may_wait_for(cudaStream_t stream, std::string_view call) {
  check_outside_op(call, "synchronises");
  if (is_capturing(stream)) fault("{} synchronises during a stream capture", call);
  count_call(&Calls::waits);
}

/// Unfinished work is not ready when it is first asked about, and is ready the second time.
cudaError_t query(Ticket ticket) {
  static auto* const asked = new std::set<Ticket>;
  std::erase_if(*asked, is_finished);
  if (!is_finished(ticket) && asked->insert(ticket).second) return cudaErrorNotReady;
  finish(ticket);
  return cudaSuccess;
}

}  // namespace

std::unique_lock<std::recursive_mutex> lock_runtime() {
  static auto* const mutex = new std::recursive_mutex;
  return std::unique_lock(*mutex);
}

bool is_capturing(cudaStream_t stream) {
  const auto lock = lock_runtime();
  return state_of(stream).capture.graph != nullptr;
}

int device_of(cudaStream_t stream) {
  const auto lock = lock_runtime();
  return state_of(stream).device;
}

cudaError_t enqueue(cudaStream_t stream, std::string_view call, Work work) {
  const auto lock = lock_runtime();
  check_op_stream(call, is_legacy(stream) ? nullptr : stream);
  CUstream_st& state = state_of(stream);
  if (state.capture.graph != nullptr) {
    state.capture.graph->work.push_back(std::move(work));
    return cudaSuccess;
  }
  for (const auto& [handle, other] : streams()) {
    if (is_legacy(stream) && other->device == state.device && other->capture.graph != nullptr &&
        other->flags != cudaStreamNonBlocking) {
      fault("{} on the default stream during a stream capture", call);
    }
  }
  if (call != "cudaGraphLaunch") count_call(&Calls::launches);
  append(state, std::move(work));
  return cudaSuccess;
}

void finish_stream(cudaStream_t stream) {
  const auto lock = lock_runtime();
  const CUstream_st& state = state_of(stream);
  if (is_legacy(stream)) std::ranges::for_each(prerequisites_on(state), finish);
  finish(state.last);
}

void check_may_block(std::string_view call, std::string_view does) {
  const auto lock = lock_runtime();
  check_outside_op(call, does);
  count_call(does == "synchronises" ? &Calls::waits : &Calls::allocations);
  for (const auto& [handle, stream] : streams()) {
    if (stream->capture.strict && stream->capture.thread == std::this_thread::get_id()) {
      fault("{} {} during a stream capture", call, does);
    }
  }
}

extern "C" {

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* pStream, unsigned flags) {
  const auto lock = lock_runtime();
  check_outside_op(__func__, "allocates");
  if (const cudaError_t error = check_driver(); error != cudaSuccess) return error;
  *pStream = create_stream(use_current_device(), flags);
  return cudaSuccess;
}

cudaError_t cudaStreamCreate(cudaStream_t* pStream) {
  return cudaStreamCreateWithFlags(pStream, cudaStreamDefault);
}

cudaError_t cudaStreamCreateWithPriority(cudaStream_t* pStream, unsigned flags, int /*priority*/) {
  return cudaStreamCreateWithFlags(pStream, flags);
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  const auto lock = lock_runtime();
  const CUstream_st& state = state_of(stream);
  if (&state != stream) return report(cudaErrorInvalidResourceHandle);
  // The stream's work goes on, and the legacy default stream must still wait for it.
  if (state.flags != cudaStreamNonBlocking) append(default_stream(state.device), {[] {}});
  streams().erase(stream);
  return cudaSuccess;
}

cudaError_t cudaStreamGetFlags(cudaStream_t hStream, unsigned* flags) {
  const auto lock = lock_runtime();
  *flags = state_of(hStream).flags;
  return cudaSuccess;
}

cudaError_t cudaStreamGetDevice(cudaStream_t hStream, int* device) {
  *device = device_of(hStream);
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  check_may_wait_for(stream, __func__);
  finish_stream(stream);
  return cudaSuccess;
}

cudaError_t cudaStreamQuery(cudaStream_t stream) {
  const auto lock = lock_runtime();
  check_may_wait_for(stream, __func__);
  return query(state_of(stream).last);
}

cudaError_t cudaDeviceSynchronize() {
  const auto lock = lock_runtime();
  check_may_block(__func__, "synchronises");
  finish_device(use_current_device());
  return cudaSuccess;
}

cudaError_t cudaLaunchHostFunc(cudaStream_t stream, cudaHostFn_t fn, void* userData) {
  return enqueue(stream, __func__, {.run = [=] { fn(userData); }, .uses_host_memory = true});
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned flags) {
  *event = new CUevent_st;
  (*event)->device = use_current_device();
  (*event)->flags = flags;
  return cudaSuccess;
}

cudaError_t cudaEventCreate(cudaEvent_t* event) {
  return cudaEventCreateWithFlags(event, cudaEventDefault);
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
  delete event;
  return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
  const auto lock = lock_runtime();
  const CUstream_st& state = state_of(stream);
  if (event->device != state.device) {
    fault("wrong device: {} is given an event of device {} and a stream of device {}", __func__,
          event->device, state.device);
  }
  event->capture = state.capture.graph;
  if (event->capture != nullptr) return cudaSuccess;
  event->time = std::make_shared<CUevent_st::Time>();
  enqueue(stream, __func__, {[time = event->time] { *time = std::chrono::steady_clock::now(); }});
  event->record = state.last;
  return cudaSuccess;
}

cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned /*flags*/) {
  const auto lock = lock_runtime();
  const bool event_is_captured =
      event->capture != nullptr && std::ranges::any_of(streams(), [&](const auto& entry) {
        return entry.second->capture.graph == event->capture;
      });
  CUstream_st& state = state_of(stream);
  if (event_is_captured) {
    state.capture.graph = event->capture;
  } else {
    append(state, {.run = [] {}, .prerequisites = {event->record}});
  }
  return cudaSuccess;
}

cudaError_t cudaEventSynchronize(cudaEvent_t event) {
  const auto lock = lock_runtime();
  check_outside_op(__func__, "synchronises");
  count_call(&Calls::waits);
  finish(event->record);
  return cudaSuccess;
}

cudaError_t cudaEventQuery(cudaEvent_t event) {
  const auto lock = lock_runtime();
  check_outside_op(__func__, "synchronises");
  count_call(&Calls::waits);
  return query(event->record);
}

cudaError_t cudaEventElapsedTime(float* ms, cudaEvent_t start, cudaEvent_t end) {
  const auto lock = lock_runtime();
  if (!start->time || !end->time || ((start->flags | end->flags) & cudaEventDisableTiming) != 0) {
    return report(cudaErrorInvalidResourceHandle);
  }
  if (start->device != end->device) {
    fault("wrong device: {} is given events of two devices", __func__);
  }
  if (!is_finished(start->record) || !is_finished(end->record)) return cudaErrorNotReady;
  static std::once_flag warned;
  std::call_once(warned, [] {
    std::fputs("pith executor: event times are those of an interpreter, not of a GPU\n", stderr);
  });
  *ms = std::chrono::duration<float, std::milli>(*end->time - *start->time).count();
  return cudaSuccess;
}

cudaError_t cudaStreamBeginCapture(cudaStream_t stream, cudaStreamCaptureMode mode) {
  const auto lock = lock_runtime();
  if (is_legacy(stream)) return report(cudaErrorStreamCaptureUnsupported);
  if (is_capturing(stream)) return report(cudaErrorIllegalState);
  state_of(stream).capture = {new CUgraph_st, true, mode != cudaStreamCaptureModeRelaxed,
                              std::this_thread::get_id()};
  return cudaSuccess;
}

cudaError_t cudaStreamEndCapture(cudaStream_t stream, cudaGraph_t* pGraph) {
  const auto lock = lock_runtime();
  if (!state_of(stream).capture.began_here) return report(cudaErrorIllegalState);
  *pGraph = state_of(stream).capture.graph;
  for (const auto& [handle, state] : streams()) {
    if (state->capture.graph == *pGraph) state->capture = {};
  }
  return cudaSuccess;
}

cudaError_t cudaStreamIsCapturing(cudaStream_t stream, cudaStreamCaptureStatus* pCaptureStatus) {
  *pCaptureStatus =
      is_capturing(stream) ? cudaStreamCaptureStatusActive : cudaStreamCaptureStatusNone;
  return cudaSuccess;
}

cudaError_t cudaGraphGetNodes(cudaGraph_t graph, cudaGraphNode_t* nodes, size_t* numNodes) {
  if (nodes != nullptr) fault("cudaGraphGetNodes can only count the nodes here");
  *numNodes = graph->work.size();
  return cudaSuccess;
}

cudaError_t cudaGraphInstantiate(cudaGraphExec_t* pGraphExec, cudaGraph_t graph,
                                 unsigned long long /*flags*/) {
  count_call(&Calls::allocations);
  *pGraphExec = new CUgraphExec_st{*graph};
  return cudaSuccess;
}

cudaError_t cudaGraphInstantiateWithFlags(cudaGraphExec_t* pGraphExec, cudaGraph_t graph,
                                          unsigned long long flags) {
  return cudaGraphInstantiate(pGraphExec, graph, flags);
}

cudaError_t cudaGraphLaunch(cudaGraphExec_t graphExec, cudaStream_t stream) {
  const auto lock = lock_runtime();
  count_call(&Calls::graph_launches);
  for (const Work& node : graphExec->work) enqueue(stream, __func__, node);
  return cudaSuccess;
}

cudaError_t cudaGraphDestroy(cudaGraph_t graph) {
  delete graph;
  return cudaSuccess;
}

cudaError_t cudaGraphExecDestroy(cudaGraphExec_t graphExec) {
  delete graphExec;
  return cudaSuccess;
}

}  // extern "C"
}  // namespace pith::executor
