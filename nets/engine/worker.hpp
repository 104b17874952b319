/// An engine that can run beside others: for a second thread, or for a second stream of a GPU.
#pragma once

#include <cstddef>
#include <memory>

#include <pith/nets/engine/engine.hpp>

namespace pith::nets {

/// An engine with its own context, and so with its own scratch, memory pool and stream. Nothing
/// orders its work against another engine's, so synchronise before either uses the other's results.
class Worker {
 public:
  /// On the back end, device and precision of `like`.
  Worker(const Context& like, int threads);

  [[nodiscard]] Engine& engine() { return engine_; }

 private:
  std::shared_ptr<CUstream_st> stream_;
  Context context_;
  Engine engine_;
};

/// A context for the work that stays on the host when `context` is a GPU's: the CPU back end for
/// CUDA, and otherwise the same back end.
Context host_context(const Context& context, int threads);

/// How many GPUs this process can see.
int gpu_count();

/// The size of the memory of a CUDA context's GPU.
std::size_t gpu_memory(const Context& context);

}  // namespace pith::nets
