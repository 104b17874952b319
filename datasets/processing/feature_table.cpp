#include <pith/datasets/processing/feature_table.hpp>

#include <algorithm>
#include <cmath>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <string_view>

#include <pith/datasets/features/channel_files.hpp>
#include <pith/datasets/features/table.hpp>
#include <pith/datasets/surveys/plot.hpp>
#include <pith/datasets/waveforms/joining.hpp>
#include <pith/ops/checks.hpp>

namespace pith {
namespace {

struct MeasuredTree {
  std::string_view names;  ///< Trees with the same features share one copy of the names.
  std::vector<float> values;
  std::vector<std::string> notices;
};

/// Drops the features that many trees lack, with a warning. Those that a few lack are NaN for them.
FeatureTable keep_shared_features(Dataset dataset, std::vector<MeasuredTree> trees,
                                  const Callback& callback) {
  std::vector<std::string_view> name_lists;
  NoticeTally notices;
  for (std::size_t i = 0; i < trees.size(); ++i) {
    name_lists.push_back(trees[i].names);
    notices.add(trees[i].notices, dataset.scans[i].name());
  }
  const SharedNames shared(name_lists, SharedNames::HeldBy::all_but_a_few);
  callback.warn_each(notices.lines());
  if (!shared.notice.empty()) callback.warn(shared.notice);
  if (shared.names.empty()) {
    throw Error(ErrorCode::bad_data,
                dataset.source.string() + ": its trees lack what these features are made from");
  }

  const std::vector<std::string_view> names = split_names(shared.names);
  FeatureTable table{std::move(dataset), {names.begin(), names.end()}, {}};
  std::map<const char*, std::vector<std::size_t>> columns_of_list;
  for (MeasuredTree& tree : trees) {
    std::vector<std::size_t>& columns = columns_of_list[tree.names.data()];
    if (columns.empty()) columns = find_places(shared.names, tree.names);
    const std::vector<float> values = std::move(tree.values);
    std::vector<float>& row = table.rows.emplace_back(columns.size());
    std::ranges::transform(columns, row.begin(),
                           [&](std::size_t c) { return c == kNoPlace ? NAN : values[c]; });
  }
  return table;
}

}  // namespace

bool has_waveform_features(const FeatureOptions& features, const WaveformOptions& waveforms,
                           const Callback& callback) {
  const bool has_some = std::ranges::any_of(features.sets, [](FeatureSet set) {
    return set == FeatureSet::mmtscnet || set == FeatureSet::multispectral;
  });
  if (!has_some && !waveforms.folder.empty()) {
    callback.warn("only the sets mmtscnet and multispectral use `waveforms`, so it has no effect");
  }
  return has_some;
}

void FeatureTableOptions::check() const {
  features.check();
  if (!ChannelFiles(channel_files).empty() && !data.listing.tree_id.empty()) {
    detail::reject("`channel_files` joins the files of one tree, so it excludes `tree_id`");
  }
}

Dataset open_trees(const std::filesystem::path& path, const DataOptions& options,
                   const Callback& callback) {
  if (!std::filesystem::is_regular_file(path) || is_dataset(path)) {
    return open_dataset(path, options, callback);
  }
  Dataset dataset;
  dataset.source = path;
  dataset.classes = {""};
  dataset.tree_id = options.listing.tree_id;
  const auto add = [&](std::optional<std::int64_t> id, const std::string& id_text) {
    Scan& scan = dataset.scans.emplace_back();
    scan.path = path;
    scan.id_in_plot = id;
    scan.id_text = id_text;
    scan.tree = scan.name();
  };
  if (dataset.tree_id.empty()) {
    add(std::nullopt, {});
    return dataset;
  }
  const PlotTrees plot = split_plot(read_cloud(path, options.reading), dataset.tree_id);
  callback.warn_each(plot.warnings);
  for (const PlotTree& tree : plot.trees) add(tree.id, tree.name);
  return dataset;
}

FeatureTable feature_table(Context& context, Dataset trees, const FeatureTableOptions& options,
                           const Callback& callback) {
  options.check();
  const ChannelFiles channels(options.channel_files);
  channels.keep_first_files(trees.scans);
  DataOptions data = options.data;
  data.reading.threads = context.threads();
  // Segmentation leaves fragments, which should not stop the rest of a plot.
  if (!trees.tree_id.empty()) data.min_points = std::max(data.min_points, kMinFeaturePoints);
  if (has_waveform_features(options.features, data.waveforms, callback)) {
    read_waveforms(data, trees, callback);
  }

  const int threads = trees.scans.size() > 1 ? 1 : context.threads();
  std::set<std::string> name_lists;
  std::mutex mutex;
  std::vector<MeasuredTree> measured =
      load_dataset(trees, data, callback, [&](const Scan&, PointCloud cloud) {
        Context own({.backend = context.backend(), .threads = threads, .device = context.device()});
        Features features = tree_features(own, channels.joined(std::move(cloud)), options.features);
        const std::lock_guard lock(mutex);
        return MeasuredTree{*name_lists.insert(std::move(features.names)).first,
                            std::move(features.values), std::move(features.notices)};
      });
  return keep_shared_features(std::move(trees), std::move(measured), callback);
}

}  // namespace pith
