/// Reads a data set's clouds in parallel, and hands each to the caller's function.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include <pith/datasets/core/point_cloud.hpp>
#include <pith/datasets/sets/dataset.hpp>

namespace pith {

class Ranks;

/// Gives a tree its waveforms, and returns a warning or nothing. Several threads call it at once.
using JoinWaveforms = std::function<std::string(PointCloud& tree)>;

struct LoadOptions {
  int threads = 0;              ///< 0 takes every core. The result does not depend on it.
  bool skip_bad = false;        ///< A bad scan is left out with a warning, and is not an error.
  std::int64_t min_points = 0;  ///< Smaller clouds are left out with a warning.
  /// Called after each scan, by one thread at a time.
  std::function<void()> on_scan = {};
  Interpretation interpretation = {};
  /// Whether the visitor measures each cloud as one tree. `min_points` then applies to its
  /// counted_points(), and there are warnings about the other points and about a tree on its side.
  bool measures_trees = false;
  JoinWaveforms join_waveforms = {};
  /// If set, visit_scans() is a collective operation, and each rank visits the scans that it owns.
  Ranks* ranks = nullptr;
};

/// Reads every scan and hands it to `visit`, on several threads at once, with its index in
/// `dataset.scans`. Only the clouds being visited are in memory, and a plot is read once.
///
/// A scan is bad if its file is missing, damaged or empty, or if `visit` throws an Error whose code
/// is bad_data, io_failure or limit_exceeded. The error for the first bad scan names it. Afterwards
/// the scans that were left out are gone from `dataset.scans` and named in `dataset.warnings`;
/// classes and labels stay as they were. Returns the former indices of the scans that remain.
std::vector<std::size_t> visit_scans(Dataset& dataset, const LoadOptions& options,
                                     const std::function<void(std::size_t, PointCloud)>& visit);

/// The results of `prepare(scan, cloud)`, one for each scan that visit_scans() leaves in the data
/// set. `prepare` runs on several threads at once, so each call needs a Context of its own.
template <class Prepare>
auto load_dataset(Dataset& dataset, const LoadOptions& options, Prepare&& prepare) {
  using Result = std::invoke_result_t<Prepare, const Scan&, PointCloud>;
  std::vector<std::optional<Result>> slots(dataset.scans.size());
  const std::vector<std::size_t> kept =
      visit_scans(dataset, options, [&](std::size_t i, PointCloud&& cloud) {
        slots[i].emplace(prepare(std::as_const(dataset.scans[i]), std::move(cloud)));
      });
  std::vector<Result> results;
  results.reserve(kept.size());
  for (std::optional<Result>& slot : slots) {
    if (slot) results.push_back(std::move(*slot));
  }
  return results;
}

}  // namespace pith
