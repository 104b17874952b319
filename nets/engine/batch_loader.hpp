/// Brings training batches to an engine, like PyTorch's DataLoader with pin_memory.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>

#include <pith/nets/engine/batch.hpp>

namespace pith::nets {

/// On the CPU a batch is made when it is asked for. For a GPU a thread makes batches ahead, in
/// pinned buffers, and next() only queues one copy: it neither allocates nor waits for the device.
/// There, each tensor of every batch is at the same address, as a CUDA graph needs.
class BatchLoader {
 public:
  /// Makes batch `index` in the memory of the engine that it is given.
  using Make = std::function<Batch(Engine& engine, std::size_t index)>;

  virtual ~BatchLoader() = default;

  /// Begins a run of `count` batches. All batches of all runs must have the same tensors, with the
  /// same number of rows for each tree.
  virtual void start(std::size_t count, Make make) = 0;

  /// The run's next batch, which stays valid until the next call. Throws what `make` threw.
  virtual Batch next() = 0;

  /// Ends the run, finished or not. `make` is not called afterwards.
  virtual void stop() noexcept = 0;
};

/// @param most_trees  The size of the largest batch.
std::unique_ptr<BatchLoader> make_batch_loader(Engine& engine, std::int64_t most_trees);

}  // namespace pith::nets
