/// Shares work among OpenMP threads.
#pragma once

#include <algorithm>
#include <cstdint>

#include <omp.h>

namespace pith::kernels::cpu {

/// Calls `work(item, worker)` for each of `items`, handing them out one at a time to `workers`
/// threads. One worker is the calling thread, with no parallel region to pay for.
template <typename Work>
void share_out(std::int64_t items, int workers, const Work& work) {
  if (workers <= 1) {
    for (std::int64_t item = 0; item < items; ++item) work(item, 0);
    return;
  }
#pragma omp parallel for schedule(dynamic) num_threads(workers)
  for (std::int64_t item = 0; item < items; ++item) work(item, omp_get_thread_num());
}

/// How threads are used by an op that can also share one cloud among them: a cloud each if there
/// are enough to go round, and otherwise one cloud at a time.
struct ThreadSplit {
  ThreadSplit(int clouds, int threads)
      : across_clouds(clouds > threads / 2 ? std::min(threads, clouds) : 1),
        within_cloud(across_clouds > 1 ? 1 : threads) {}

  int across_clouds;
  int within_cloud;
};

}  // namespace pith::kernels::cpu
