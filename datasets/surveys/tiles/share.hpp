/// Spreads a survey's work over threads, and over jobs that run apart.
#pragma once

#include <algorithm>
#include <cstddef>
#include <mutex>
#include <string>
#include <vector>

#include <pith/datasets/core/callback.hpp>
#include <pith/datasets/core/parallel.hpp>
#include <pith/ops/context.hpp>

namespace pith::survey {

/// One of `count` jobs, numbered from 0.
struct Share {
  int index = 0;
  int count = 1;

  /// This job's part of a list, in one piece.
  template <class T>
  [[nodiscard]] std::vector<T> of(const std::vector<T>& all) const {
    return {all.begin() + std::ssize(all) * index / count,
            all.begin() + std::ssize(all) * (index + 1) / count};
  }
};

/// Calls `work(item, context)` for each item on the threads of `shared`, and counts them for the
/// callback. Each call has a context of its own, which gets all the threads if it is the only one.
template <class T, class Work>
void work_through(const Context& shared, const std::vector<T>& items, const std::string& name,
                  const Callback& callback, const Work& work) {
  if (items.empty()) return;
  Task task(callback, name, items.size());
  std::mutex mutex;
  formats::parallel_for(items.size(), shared.threads(), [&](std::size_t i) {
    Context context({shared.backend(), items.size() == 1 ? shared.threads() : 1, shared.stream(),
                     shared.device()});
    work(items[i], context);
    const std::scoped_lock lock(mutex);
    task.advance();
  });
}

}  // namespace pith::survey
