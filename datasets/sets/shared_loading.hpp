/// Reads a data set on several ranks, each of which takes its share of the scans.
#pragma once

#include <cstddef>
#include <type_traits>
#include <utility>
#include <vector>

#include <pith/datasets/core/ranks.hpp>
#include <pith/datasets/sets/data_options.hpp>

namespace pith {

/// load_dataset() as a collective operation. Each scan is read and prepared by one rank. Then every
/// rank has all the results, and the data set and the warnings that a single process would have.
template <class Prepare>
auto load_dataset(Ranks& ranks, Dataset& dataset, const DataOptions& options,
                  const Callback& callback, const Prepare& prepare) {
  Task task(callback, "reading", ranks.owned_of(dataset.scans.size()));
  LoadOptions load = load_options_of(options, task);
  load.ranks = &ranks;
  std::vector<std::invoke_result_t<Prepare, const Scan&, PointCloud>> all(dataset.scans.size());
  const std::vector<std::size_t> kept =
      visit_scans(dataset, load, [&](std::size_t i, PointCloud&& cloud) {
        all[i] = prepare(std::as_const(dataset.scans[i]), std::move(cloud));
      });
  ranks.exchange(all);
  decltype(all) results;
  results.reserve(kept.size());
  for (const std::size_t i : kept) results.push_back(std::move(all[i]));
  callback.warn_each(std::exchange(dataset.warnings, {}));
  return results;
}

}  // namespace pith
