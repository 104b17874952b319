// Reads each file once, on its own thread, and reports errors and warnings in the order of the
// scans.
#include <pith/datasets/sets/dataset_loader.hpp>

#include <algorithm>
#include <atomic>
#include <exception>
#include <map>
#include <mutex>
#include <set>
#include <utility>

#include <fmt/core.h>
#include <omp.h>

#include <pith/datasets/core/ranks.hpp>
#include <pith/datasets/io/cloud_file.hpp>
#include <pith/datasets/sets/layouts/listing.hpp>
#include <pith/datasets/sets/reading_warnings.hpp>
#include <pith/datasets/surveys/plot.hpp>
#include <pith/datasets/surveys/single_tree.hpp>
#include <pith/ops/error.hpp>

namespace pith {
namespace {

using Visit = std::function<void(std::size_t, PointCloud)>;

bool is_bad_file(const Error& error) {
  return error.code() == ErrorCode::bad_data || error.code() == ErrorCode::io_failure ||
         error.code() == ErrorCode::limit_exceeded;
}

class Loader {
 public:
  Loader(Dataset& dataset, const LoadOptions& options, const Visit& visit)
      : dataset_(dataset), options_(options), visit_(visit), outcomes_(dataset.scans.size()) {
    std::map<std::filesystem::path, std::size_t> file_of_plot;
    for (std::size_t i = 0; i < dataset.scans.size(); ++i) {
      if (options.ranks != nullptr && !options.ranks->owns(i)) continue;
      const Scan& scan = dataset.scans[i];
      const std::size_t file =
          scan.id_in_plot ? file_of_plot.try_emplace(scan.path, files_.size()).first->second
                          : files_.size();
      if (file == files_.size()) files_.emplace_back();
      files_[file].push_back(i);
    }
  }

  std::vector<std::size_t> run() && {
    if (!options_.skip_bad) require_files();
    const int threads = options_.threads > 0 ? options_.threads : omp_get_max_threads();
    // A few plots are better read one by one, each by all the threads.
    const bool by_file = files_.size() >= static_cast<std::size_t>(threads);
    const int inner = by_file ? 1 : threads;
#pragma omp parallel for schedule(dynamic) num_threads(threads) if (by_file)
    for (const std::vector<std::size_t>& scans : files_) load_file(scans, inner);
    if (first_failure_ != kNone) std::rethrow_exception(outcomes_[first_failure_].failure);
    if (options_.ranks != nullptr) options_.ranks->exchange(outcomes_);
    return drop_unvisited();
  }

 private:
  static constexpr std::size_t kNone = SIZE_MAX;

  struct Outcome {
    bool visited = false;
    bool too_small = false;
    std::string skip_reason;     // Why a bad scan was skipped.
    std::exception_ptr failure;  // Why the run stops.
    std::vector<std::string> file_warnings;
    std::vector<std::string> tree_warnings;
    ExcludedPoints excluded;

    friend void transfer(Message& message, Outcome& outcome) {
      message(outcome.visited, outcome.too_small, outcome.skip_reason, outcome.file_warnings,
              outcome.tree_warnings, outcome.excluded);
    }
  };

  // A mistyped path should not have to wait for all the files before it.
  void require_files() const {
    std::set<std::filesystem::path> files;
    std::vector<const Scan*> missing;
    for (const Scan& scan : dataset_.scans) {
      std::error_code error;
      if (!files.insert(scan.path).second) continue;
      if (!std::filesystem::exists(scan.path, error) && !error) missing.push_back(&scan);
    }
    if (missing.empty()) return;
    throw Error(
        ErrorCode::io_failure,
        fmt::format("{}: no such file ({} of the {} files in {} missing); `skip_bad` goes on "
                    "without them",
                    missing[0]->path.string(), missing.size(), files.size(),
                    dataset_.source.string()));
  }

  // Runs `work` unless an earlier scan has already stopped the run, and records what it throws.
  // Earlier scans always finish, so the error that is reported does not depend on the threads.
  template <class Work>
  bool attempt(std::size_t i, const Work& work) {
    if (i > first_failure_) return false;
    Outcome& outcome = outcomes_[i];
    try {
      work();
      return true;
    } catch (const Error& error) {
      const Scan& scan = dataset_.scans[i];
      std::string message = error.what();
      if (!message.starts_with(scan.path.string())) message = scan.name() + ": " + message;
      if (is_bad_file(error) && options_.skip_bad) {
        outcome.skip_reason = message;
        return false;
      }
      if (is_bad_file(error)) message += "; `skip_bad` goes on without it";
      outcome.failure = std::make_exception_ptr(Error(error.code(), message));
    } catch (...) {
      outcome.failure = std::current_exception();
    }
    const std::lock_guard lock(mutex_);
    first_failure_ = std::min(first_failure_.load(), i);
    return false;
  }

  void load_file(const std::vector<std::size_t>& scans, int threads) {
    const Scan& first = dataset_.scans[scans[0]];
    PointCloud cloud;
    PlotTrees plot;
    const bool is_read = attempt(scans[0], [&] {
      cloud =
          read_cloud(first.path, {.threads = threads, .interpretation = options_.interpretation});
      if (cloud.empty()) throw Error(ErrorCode::bad_data, "the file has no points");
      if (first.id_in_plot) plot = split_plot(cloud, dataset_.tree_id);
      outcomes_[scans[0]].file_warnings = cloud.warnings;
    });
    if (!is_read) {
      for (const std::size_t i : scans) report(i);
    } else if (!first.id_in_plot) {
      visit_scan(scans[0], [&] { return std::move(cloud); });
    } else {
#pragma omp parallel for schedule(dynamic) num_threads(std::min(threads, omp_get_num_procs()))
      for (const std::size_t i : scans) visit_scan(i, [&] { return tree_in_plot(cloud, plot, i); });
    }
  }

  [[nodiscard]] PointCloud tree_in_plot(const PointCloud& cloud, const PlotTrees& plot,
                                        std::size_t i) const {
    const PlotTree* tree = plot.find(dataset_.scans[i].id_name());
    if (tree == nullptr) throw Error(ErrorCode::bad_data, "the plot has no such tree");
    return select(cloud, tree->indices);
  }

  template <class Take>
  void visit_scan(std::size_t i, const Take& take) {
    attempt(i, [&] {
      PointCloud cloud = take();
      Outcome& outcome = outcomes_[i];
      if (options_.measures_trees) {
        outcome.excluded = counted_points(cloud, Duplicates::exclude).excluded;
        if (std::string warning = orientation_warning(cloud); !warning.empty()) {
          outcome.tree_warnings.push_back(std::move(warning));
        }
      }
      if (std::cmp_less(cloud.size() - outcome.excluded.total(), options_.min_points)) {
        outcome.too_small = true;
        return;
      }
      if (options_.join_waveforms) {
        std::string warning = options_.join_waveforms(cloud);
        if (!warning.empty()) outcome.tree_warnings.push_back(std::move(warning));
      }
      visit_(i, std::move(cloud));
      outcome.visited = true;
    });
    report(i);
  }

  void report(std::size_t i) {
    if (!options_.on_scan) return;
    attempt(i, [&] {
      const std::lock_guard lock(mutex_);
      options_.on_scan();
    });
  }

  std::vector<std::size_t> drop_unvisited() {
    std::vector<std::size_t> kept;
    std::vector<Scan> scans;
    std::string first_skip_reason;
    ReadingWarnings warnings;
    for (std::size_t i = 0; i < outcomes_.size(); ++i) {
      const Outcome& outcome = outcomes_[i];
      const Scan& scan = dataset_.scans[i];
      warnings.add(scan.path.string(), outcome.file_warnings);
      warnings.add(scan.name(), outcome.tree_warnings);
      warnings.add(scan.name(), outcome.excluded);
      if (!outcome.skip_reason.empty())
        dataset_.warnings.push_back("skipped " + outcome.skip_reason);
      if (first_skip_reason.empty()) first_skip_reason = outcome.skip_reason;
      if (!outcome.visited) continue;
      kept.push_back(i);
      scans.push_back(scan);
    }
    for (std::string& line : warnings.lines()) dataset_.warnings.push_back(std::move(line));
    const std::string source = dataset_.source.string();
    const auto too_small = std::ranges::count_if(outcomes_, &Outcome::too_small);
    const std::string small =
        fmt::format("{} scan(s) with fewer than {} points", too_small, options_.min_points);
    if (too_small > 0) dataset_.warnings.push_back(fmt::format("{}: left out {}", source, small));
    if (kept.empty() && !outcomes_.empty()) {
      throw Error(ErrorCode::bad_data, fmt::format("{}: no scan is usable: {}", source,
                                                   too_small > 0 ? small : first_skip_reason));
    }
    warn_of_lost_classes(scans);
    dataset_.scans = std::move(scans);
    return kept;
  }

  void warn_of_lost_classes(const std::vector<Scan>& kept) {
    std::set<std::int32_t> lost;
    for (const Scan& scan : dataset_.scans) lost.insert(scan.label);
    for (const Scan& scan : kept) lost.erase(scan.label);
    if (lost.empty()) return;
    std::vector<std::string> names;
    names.reserve(lost.size());
    for (const std::int32_t label : lost) names.push_back(dataset_.classes.at(label));
    dataset_.warnings.push_back(fmt::format("{}: no scan is left of {}", dataset_.source.string(),
                                            layouts::name_list(names)));
  }

  Dataset& dataset_;
  const LoadOptions& options_;
  const Visit& visit_;
  std::vector<std::vector<std::size_t>> files_;  // The scans in each file.
  std::vector<Outcome> outcomes_;
  std::atomic<std::size_t> first_failure_ = kNone;
  std::mutex mutex_;
};

}  // namespace

std::vector<std::size_t> visit_scans(Dataset& dataset, const LoadOptions& options,
                                     const Visit& visit) {
  return Loader(dataset, options, visit).run();
}

}  // namespace pith
