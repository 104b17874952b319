/// Cuts each cloud's work into parts, for batches with fewer clouds than threads.
#pragma once

#include <algorithm>
#include <cstdint>

#include <pith/kernels/problem.hpp>

namespace pith::kernels::cpu {

/// One of the near-equal pieces that a cloud's work is cut into when a batch has too few clouds to
/// occupy every thread.
struct Part {
  std::int32_t cloud;
  std::int32_t number;
  std::int32_t parts;

  /// This part's share of `items` is from first(items) up to last(items).
  [[nodiscard]] std::int64_t first(std::int64_t items) const { return items * number / parts; }
  [[nodiscard]] std::int64_t last(std::int64_t items) const { return items * (number + 1) / parts; }
};

/// Shares a batch among threads.
class Parts {
 public:
  /// @param most  The most parts that one cloud's work is worth.
  Parts(std::int32_t clouds, int threads, std::int64_t most)
      : parts_(static_cast<std::int32_t>(
            std::clamp<std::int64_t>(most, 1, ceil_div(threads, std::max(clouds, 1))))),
        tasks_(std::int64_t{clouds} * parts_),
        workers_(static_cast<int>(std::clamp<std::int64_t>(tasks_, 1, threads))) {}

  [[nodiscard]] bool cuts_clouds() const { return parts_ > 1; }

  /// Thread numbers inside for_each() stay below this.
  [[nodiscard]] int workers() const { return workers_; }

  template <typename Work>
  void for_each(const Work& work) const {
    const std::int64_t grain = 1 + tasks_ / (64 * workers_);
#pragma omp parallel for schedule(dynamic, grain) num_threads(workers_)
    for (std::int64_t task = 0; task < tasks_; ++task) {
      work(Part{static_cast<std::int32_t>(task / parts_), static_cast<std::int32_t>(task % parts_),
                parts_});
    }
  }

 private:
  std::int32_t parts_;
  std::int64_t tasks_;
  int workers_;
};

}  // namespace pith::kernels::cpu
