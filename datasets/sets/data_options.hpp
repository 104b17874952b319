/// The options of every workflow that reads trees, and the reading itself with a Callback.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <utility>

#include <pith/datasets/core/callback.hpp>
#include <pith/datasets/io/cloud_file.hpp>
#include <pith/datasets/sets/dataset.hpp>
#include <pith/datasets/sets/dataset_loader.hpp>

namespace pith {

/// Flight strips whose waveforms go to the trees. See waveforms/joining.hpp.
struct WaveformOptions {
  std::string folder = {};  ///< Or a single strip. Empty for none.
  double distance = 0.5;    ///< In metres, from a tree's point to the return that it may take.
  JoinWaveforms join = {};  ///< Set by read_waveforms().
};

struct DataOptions {
  DatasetOptions listing = {};  ///< Which scans to take, and the attribute that holds tree ids.
  ReadOptions reading = {};     ///< How to read each cloud.
  std::int64_t min_points = 0;  ///< Smaller clouds are left out with a warning.
  bool skip_bad = false;        ///< A bad scan is left out with a warning, and is not an error.
  /// Orthophotos to cut each crown from, if a model sees images: files, folders of them or VRTs.
  std::vector<std::string> images = {};
  bool measures_trees = true;  ///< As in LoadOptions.
  WaveformOptions waveforms = {};
};

/// open_dataset(), with its warnings sent to the callback.
inline Dataset open_dataset(const std::filesystem::path& path, const DataOptions& options,
                            const Callback& callback) {
  Dataset dataset = open_dataset(path, options.listing);
  callback.warn_each(std::exchange(dataset.warnings, {}));
  return dataset;
}

/// Options that count each scan as a step of `task`.
inline LoadOptions load_options_of(const DataOptions& options, Task& task) {
  return {.threads = options.reading.threads,
          .skip_bad = options.skip_bad,
          .min_points = options.min_points,
          .on_scan = [&task] { task.advance(); },
          .interpretation = options.reading.interpretation,
          .measures_trees = options.measures_trees,
          .join_waveforms = options.waveforms.join};
}

/// load_dataset(), with its progress and warnings sent to the callback.
template <class Prepare>
auto load_dataset(Dataset& dataset, const DataOptions& options, const Callback& callback,
                  Prepare&& prepare) {
  Task task(callback, "reading", dataset.scans.size());
  auto results =
      load_dataset(dataset, load_options_of(options, task), std::forward<Prepare>(prepare));
  callback.warn_each(std::exchange(dataset.warnings, {}));
  return results;
}

}  // namespace pith
