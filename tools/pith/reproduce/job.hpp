/// Carries out one process's share of a plan's runs, beside any other processes in the same folder.
#pragma once

#include <cstddef>
#include <functional>
#include <set>
#include <string>
#include <vector>

#include <pith/tools/pith/reproduce/report.hpp>
#include <pith/tools/pith/reproduce/runner.hpp>

namespace pith::tools::reproduce {

/// Every `count`-th run. Task `count` is task 0, so that a job array may start at 0 or at 1.
struct Shard {
  /// @param text  "TASK/COUNT", or empty for all runs.
  explicit Shard(const std::string& text);

  [[nodiscard]] bool has(std::size_t run) const { return run % count == task % count; }

  std::size_t task = 0;
  std::size_t count = 1;
};

class Job {
 public:
  Job(Runner& runner, const Plan& plan, const Shard& shard);

  /// One for each of the plan's runs.
  [[nodiscard]] const std::vector<RunStatus>& statuses() const { return statuses_; }
  /// How many of the shard's runs were unfinished at the start.
  [[nodiscard]] std::size_t due() const { return due_.size(); }
  [[nodiscard]] std::size_t finished() const;
  [[nodiscard]] std::set<std::string> finished_keys() const;

  /// The time and memory that the due runs will take, in words.
  std::string estimate();

  /// Does the due runs. Those that another process has locked come last, and are waited for.
  void work(const std::function<void()>& after_each);

  void throw_any_failure() const;

 private:
  /// Returns false, and does nothing, if another process holds the run's lock.
  bool try_run(std::size_t i, FileLock::Wait wait);

  Runner& runner_;
  const Plan& plan_;
  std::vector<RunStatus> statuses_;
  std::vector<std::size_t> due_;
  std::size_t started_ = 0;
  std::vector<std::string> failures_;
};

}  // namespace pith::tools::reproduce
