/// Measures every tree of a data set or a plot, and gives one row of named features for each.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include <pith/datasets/features/features.hpp>
#include <pith/datasets/sets/data_options.hpp>

namespace pith {

struct FeatureTableOptions {
  DataOptions data = {};
  FeatureOptions features = {};
  std::string channel_files = {};  ///< The markers of ChannelFiles, if a tree is several files.

  /// Throws invalid_argument if the options are out of range or contradict one another.
  void check() const;
};

struct FeatureTable {
  Dataset trees;                         ///< Has the scan of each row.
  std::vector<std::string> names;        ///< The features that all trees have, or all but a few.
  std::vector<std::vector<float>> rows;  ///< [tree][feature]; NaN where a tree lacks one.
};

/// Lists a data set, the file of one tree, or with `options.listing.tree_id` the trees of a plot.
/// The trees of a single file have one class, whose name is empty.
Dataset open_trees(const std::filesystem::path& path, const DataOptions& options,
                   const Callback& callback = {});

/// Throws bad_data if the trees have no feature in common.
FeatureTable feature_table(Context& context, Dataset trees, const FeatureTableOptions& options,
                           const Callback& callback = {});

/// Whether any of the sets measures waveforms. If none does, and strips are named, it warns.
bool has_waveform_features(const FeatureOptions& features, const WaveformOptions& waveforms,
                           const Callback& callback);

}  // namespace pith
