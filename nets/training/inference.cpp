// Decides how many trees share a pass or run side by side, from the memory that one view takes.
#include <pith/nets/training/inference.hpp>

#include <algorithm>
#include <array>
#include <cstdint>
#include <utility>

#include <pith/datasets/core/parallel.hpp>

namespace pith::nets {
namespace {

constexpr std::size_t kMostTreesInPass = 64;
/// A pass may use this fraction of a GPU's memory, which leaves room for training beside it.
constexpr std::size_t kGpuMemoryDivisor = 4;
/// If a tree needs more, all the cores work on one tree at a time.
constexpr std::size_t kMostBytesPerCore = std::size_t{128} << 20;

}  // namespace

Inference::Inference(Context& context, Logits logits)
    : logits_(std::move(logits)), engine_(context) {}

std::size_t Inference::trees_at_once() const {
  const Context& context = engine_.context();
  return context.backend() == Backend::cuda ? kMostTreesInPass : 8 * context.threads();
}

std::vector<Probabilities> Inference::predict(Trees trees, int views, Cores cores) {
  std::vector<Probabilities> all(trees.size());
  const std::span<Probabilities> results(all);
  const auto on_worker = [&](std::size_t i) {
    run_on_worker(trees.subspan(i, 1), views, results.subspan(i, 1));
  };
  const bool on_gpu = engine_.context().backend() == Backend::cuda;
  if (!on_gpu && cores == Cores::one) {
    for (std::size_t i = 0; i < trees.size(); ++i) on_worker(i);
    return all;
  }
  const std::lock_guard lock(engine_mutex_);
  const int threads = engine_.context().threads();
  if (on_gpu && trees.size() > 1) {
    run_on_gpu(trees, views, results);
  } else if (!on_gpu && threads > 1 && std::ssize(trees) > threads / 2 &&
             views * bytes_per_view(*trees[0]) <= kMostBytesPerCore) {
    formats::parallel_for(trees.size(), threads, on_worker);
  } else {
    for (std::size_t i = 0; i < trees.size(); ++i) {
      run_pass(engine_, trees.subspan(i, 1), views, results.subspan(i, 1));
    }
  }
  return all;
}

void Inference::run_pass(Engine& engine, Trees trees, int views,
                         std::span<Probabilities> results) const {
  std::vector<View> all;
  for (const Arrays* tree : trees) {
    for (int i = 0; i < views; ++i) {
      all.push_back({.tree = tree, .seed = std::uint64_t(i), .index = i, .count = views});
    }
  }
  engine.set_views_per_tree(views);
  const std::vector<float> logits = engine.download(logits_(engine, all));
  const std::ptrdiff_t each = std::ssize(logits) / std::ssize(trees);
  for (std::ptrdiff_t t = 0; t < std::ssize(trees); ++t) {
    const auto first = logits.begin() + t * each;
    results[t] = mean_probabilities({first, first + each}, views);
  }
}

void Inference::run_on_gpu(Trees trees, int views, std::span<Probabilities> results) {
  if (gpu_budget_ == 0) gpu_budget_ = gpu_memory(engine_.context()) / kGpuMemoryDivisor;
  const std::size_t bytes_per_tree = views * bytes_per_view(*trees[0]);
  for (std::size_t first = 0; first < trees.size();) {
    const std::size_t count =
        std::min(std::clamp<std::size_t>(gpu_budget_ / bytes_per_tree, 1, kMostTreesInPass),
                 trees.size() - first);
    try {
      run_pass(engine_, trees.subspan(first, count), views, results.subspan(first, count));
      first += count;
    } catch (const Error& error) {
      if (error.code() != ErrorCode::out_of_memory || count == 1) throw;
      gpu_budget_ = count / 2 * bytes_per_tree;
    }
    // Passes of many sizes each leave blocks of their own in the pool.
    if (engine_.pool().reserved_bytes() > 2 * std::max(gpu_budget_, bytes_per_tree)) {
      engine_.pool().release_free_blocks();
    }
  }
}

void Inference::run_on_worker(Trees tree, int views, std::span<Probabilities> result) {
  std::unique_ptr<Worker> worker;
  if (const std::lock_guard lock(workers_mutex_); !idle_workers_.empty()) {
    worker = std::move(idle_workers_.back());
    idle_workers_.pop_back();
  }
  if (!worker) worker = std::make_unique<Worker>(engine_.context(), 1);
  run_pass(worker->engine(), tree, views, result);
  const std::lock_guard lock(workers_mutex_);
  idle_workers_.push_back(std::move(worker));
}

std::size_t Inference::bytes_per_view(const Arrays& tree) {
  if (bytes_per_view_ == 0) {
    engine_.pool().release_free_blocks();
    const std::size_t before = engine_.pool().reserved_bytes();
    engine_.set_views_per_tree(1);
    logits_(engine_, std::array{View{.tree = &tree}});
    bytes_per_view_ = engine_.pool().reserved_bytes() - before;
  }
  return bytes_per_view_;
}

}  // namespace pith::nets
