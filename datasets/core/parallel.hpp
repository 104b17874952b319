/// Parallel loops that carry exceptions out of their OpenMP region.
#pragma once

#include <cstddef>

namespace pith::formats {

void run_tasks(std::size_t count, int threads, void (*task)(const void*, std::size_t),
               const void* closure);

/// Calls `task(i)` for each i below `count` on up to `threads` threads (0: every core). If tasks
/// throw, the caller gets the exception of the lowest i, so a message does not depend on timing.
template <class Task>
void parallel_for(std::size_t count, int threads, const Task& task) {
  run_tasks(
      count, threads,
      [](const void* closure, std::size_t i) { (*static_cast<const Task*>(closure))(i); }, &task);
}

/// Calls `task(first, size)` over [0, count) in blocks of at most `block`.
template <class Task>
void parallel_blocks(std::size_t count, std::size_t block, int threads, const Task& task) {
  parallel_for((count + block - 1) / block, threads, [&](std::size_t i) {
    const std::size_t first = i * block;
    task(first, count - first < block ? count - first : block);
  });
}

}  // namespace pith::formats
