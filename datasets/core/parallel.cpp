#include <pith/datasets/core/parallel.hpp>

#include <omp.h>

#include <atomic>
#include <exception>

namespace pith::formats {

void run_tasks(std::size_t count, int threads, void (*task)(const void*, std::size_t),
               const void* closure) {
  if (threads <= 0) threads = omp_get_max_threads();
  if (count < static_cast<std::size_t>(threads)) threads = static_cast<int>(count);
  if (threads <= 1) {
    for (std::size_t i = 0; i < count; ++i) task(closure, i);
    return;
  }

  std::atomic<std::size_t> first_failed = count;
  std::exception_ptr failure;
#pragma omp parallel for schedule(dynamic) num_threads(threads)
  for (std::size_t i = 0; i < count; ++i) {
    if (i > first_failed) continue;
    try {
      task(closure, i);
    } catch (...) {
#pragma omp critical(pith_formats_failure)
      if (i < first_failed) {
        first_failed = i;
        failure = std::current_exception();
      }
    }
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace pith::formats
