/// Reads a data set's scans and prepares each as an example for a model.
#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include <pith/datasets/sets/data_options.hpp>
#include <pith/nets/model.hpp>

namespace pith::nets {

struct ExampleOptions {
  DataOptions data = {};
  std::filesystem::path cache = {};  ///< A folder that keeps prepared trees from run to run.
  /// Changes each cloud before the model sees it. Several threads call it at once.
  std::function<PointCloud(PointCloud)> transform = {};
};

/// An example for each scan that stays in the data set. Scans with too few points for the model,
/// duplicate scans, and a few that lack what the model needs are left out with a warning.
std::vector<Example> load_examples(Context& context, const Model& model, Dataset& dataset,
                                   const ExampleOptions& options, const Callback& callback = {});

/// Drops each scan, and its example, that has the same points as an earlier one. A duplicate in
/// another part or fold than its original would leak test trees into training. The same points
/// under two species are bad_data; with `skip_bad` both scans are dropped.
void drop_duplicate_scans(Dataset& dataset, std::vector<Example>& examples, bool skip_bad,
                          const Callback& callback = {});

using Orthophotos = std::shared_ptr<const Mosaic>;

/// Opens orthophotos once, for all trees. Null if there are none, or, with a warning, if the model
/// sees no images. Throws if one has no georeference.
Orthophotos open_orthophotos(const std::vector<std::string>& paths, const Model& model,
                             const Callback& callback);

/// A tree with the orthophotos if there are any, and otherwise with its own image.
Tree tree_of(PointCloud cloud, const std::filesystem::path& own_image,
             const Orthophotos& orthophotos);

Examples pointers_to(const std::vector<Example>& examples);
Examples examples_at(const std::vector<Example>& examples, const std::vector<std::size_t>& indices);

}  // namespace pith::nets
