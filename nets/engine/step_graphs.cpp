#include <pith/nets/engine/step_graphs.hpp>

#include <cstdlib>
#include <string>
#include <string_view>
#include <utility>

#include <pith/kernels/cuda/streams.hpp>
#include <pith/nets/engine/backend_warning.hpp>
#include <pith/ops/dispatch.hpp>

namespace pith::nets {
namespace {

bool graphs_are_wanted(const Context& context) {
  const char* wish = std::getenv("PITH_CUDA_GRAPHS");
  return context.backend() == Backend::cuda && (wish == nullptr || std::string_view(wish) != "0");
}

}  // namespace

StepGraphs::StepGraphs(Engine& engine, Step step)
    : engine_(engine), step_(std::move(step)), enabled_(graphs_are_wanted(engine.context())) {}

void StepGraphs::run(const Batch& batch) {
  if constexpr (detail::kWithCuda) {
    if (const auto found = graphs_.find(batch.size); found != graphs_.end()) {
      const Context& context = engine_.context();
      return detail::on_device(context, [&] {
        kernels::cuda::launch_graph(found->second.executable.get(), context.stream());
      });
    }
  }
  try {
    // The blocks of a smaller batch are of no use to a larger one, which would double the memory.
    if (batch.size > largest_batch_) engine_.pool().release_free_blocks();
    largest_batch_ = std::max(largest_batch_, batch.size);
    step_(batch);
  } catch (...) {
    graphs_.clear();
    throw;
  }
  if (!enabled_ || !engine_.shard().is_whole()) return;
  // This step may have moved the scratch and the blocks that the other graphs use.
  graphs_[batch.size].batch = batch;
  capture();
}

void StepGraphs::capture() {
  if constexpr (detail::kWithCuda) {
    if (graphs_.empty()) return;
    const Context& context = engine_.context();
    context.synchronize();
    try {
      const std::size_t releases = engine_.pool().releases();
      for (auto& entry : graphs_) {
        Graph& graph = entry.second;
        graph.executable = detail::on_device(context, [&] {
          return kernels::cuda::capture_graph(context.stream(), [&] { step_(graph.batch); });
        });
      }
      if (engine_.pool().releases() != releases) {
        throw Error(ErrorCode::out_of_memory, "the GPU's memory is nearly full");
      }
    } catch (const Error& error) {
      graphs_.clear();
      enabled_ = false;
      add_backend_warning(std::string("training goes on without CUDA graphs: ") + error.what());
    }
  }
}

}  // namespace pith::nets
