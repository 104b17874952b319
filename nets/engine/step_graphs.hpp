/// Replays a training step as one CUDA graph, in place of its hundreds of kernel launches.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>

#include <pith/nets/engine/batch.hpp>

struct CUgraphExec_st;

namespace pith::nets {

/// Keeps a graph for each batch size. The first step of a size runs kernel by kernel, which sizes
/// the memory pool and the scratch, and is then captured.
///
/// A graph holds addresses. So the batches must come from a BatchLoader, the step must read all
/// else that changes from device memory, and between steps nothing else may take memory from the
/// engine or use its scratch.
///
/// Steps run kernel by kernel on the CPU, on several ranks, with PITH_CUDA_GRAPHS=0 in the
/// environment, and, with a warning, after a capture has failed.
class StepGraphs {
 public:
  using Step = std::function<void(const Batch&)>;

  StepGraphs(Engine& engine, Step step);

  void run(const Batch& batch);

  /// Captures the graphs again, for a step that has changed but needs no more scratch.
  void capture();

 private:
  struct Graph {
    Batch batch;
    std::shared_ptr<CUgraphExec_st> executable;
  };

  Engine& engine_;
  Step step_;
  bool enabled_;
  std::int64_t largest_batch_ = 0;
  std::map<std::int64_t, Graph> graphs_;  ///< By batch size.
};

}  // namespace pith::nets
