/// Runs a trained network on many trees, with test-time augmentation, in bounded memory.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include <pith/nets/engine/worker.hpp>
#include <pith/nets/inputs/input.hpp>

namespace pith::nets {

/// A GPU takes many trees in each pass. On the CPU each tree has a pass of its own, so that its
/// result cannot depend on the others even by rounding, and the cores take a tree each if the
/// network is small. Several threads may call predict() at once.
class Inference {
 public:
  /// The network's forward pass over views, in the given engine: [views, classes].
  using Logits = std::function<Matrix(Engine&, std::span<const View>)>;

  Inference(Context& context, Logits logits);

  /// Each tree's probabilities: the mean over `views` fixed views of it.
  std::vector<Probabilities> predict(Trees trees, int views, Cores cores);

  /// See Model::trees_at_once().
  [[nodiscard]] std::size_t trees_at_once() const;

 private:
  void run_pass(Engine& engine, Trees trees, int views, std::span<Probabilities> results) const;
  void run_on_gpu(Trees trees, int views, std::span<Probabilities> results);
  /// Runs one tree on the calling thread alone.
  void run_on_worker(Trees tree, int views, std::span<Probabilities> result);
  /// The memory that a pass needs for each view. The first call measures it with a pass.
  std::size_t bytes_per_view(const Arrays& tree);

  Logits logits_;
  std::mutex engine_mutex_;
  Engine engine_;
  std::size_t bytes_per_view_ = 0;
  std::size_t gpu_budget_ = 0;  ///< The most memory that a pass of several trees may use.
  std::mutex workers_mutex_;
  std::vector<std::unique_ptr<Worker>> idle_workers_;
};

}  // namespace pith::nets
