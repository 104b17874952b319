#pragma once

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include <pith/datasets/sets/dataset.hpp>
#include <pith/datasets/sets/dataset_loader.hpp>
#include <pith/tools/pith/command.hpp>
#include <pith/tools/pith/progress.hpp>

namespace pith::tools {

/// The options of every command that reads a data set. A command keeps one as a member.
struct DatasetArguments {
  DatasetOptions options;
  std::int64_t min_points = 0;
  bool skip_bad = false;
  std::string orthophoto = {};  ///< Only where a command adds orthophoto_argument().

  /// The command's own arguments, followed by these.
  [[nodiscard]] std::vector<Argument> after(std::vector<Argument> own);

  /// open_dataset(), with its warnings printed.
  [[nodiscard]] Dataset open(const std::string& path) const;

  /// load_dataset(), with progress shown and its warnings printed.
  template <class Prepare>
  auto load(Dataset& dataset, const CommonOptions& common, Prepare&& prepare) const {
    Progress progress("reading", dataset.scans.size());
    auto results =
        load_dataset(dataset, {common.threads, skip_bad, min_points, [&] { progress.advance(); }},
                     std::forward<Prepare>(prepare));
    print_warnings(dataset.warnings);
    return results;
  }
};

}  // namespace pith::tools
