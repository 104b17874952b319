/// Predicts the species of one tree, of the trees of a plot, or of files and folders of either.
#pragma once

#include <cstddef>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <pith/datasets/sets/data_options.hpp>
#include <pith/datasets/surveys/plot.hpp>
#include <pith/nets/files/model_file.hpp>

namespace pith::nets {

/// The result for one tree. A tree that the model cannot use is no exception: it has an `error`.
struct Prediction {
  std::string file = {};
  std::string tree_id = {};               ///< PlotTree::name; empty if the tree is not from a plot.
  std::size_t points = 0;                 ///< Without withheld points, noise and duplicates.
  std::vector<float> probabilities = {};  ///< For each class; empty if there is an error.
  std::optional<ErrorCode> error = {};
  /// The error's message, or how the tree is unlike those that trained the model; or empty.
  std::string note = {};
  bool unreadable = false;  ///< The error came from reading the file.
};

/// Throws bad_data, naming the example, if its probabilities are not finite.
void check_finite(const Probabilities& probabilities, const Example& example);

/// A prediction for each cloud, in order. Several threads may call this at once with one model,
/// while nothing else uses the model's context. A GPU is kept busy by calls with at least
/// Model::trees_at_once() trees.
///
/// @param orthophotos  From open_orthophotos(); may be null.
/// @param cores        Where the trees are prepared and, without a GPU, classified.
std::vector<Prediction> predict_clouds(const Context& context, const LoadedModel& loaded,
                                       std::vector<PointCloud> clouds,
                                       const std::shared_ptr<const Mosaic>& orthophotos,
                                       Cores cores, const Callback& callback = {});

/// @param images  The crown's picture, or orthophotos that hold it. If there are none, the picture
///                that has the name of the cloud's file is taken.
Prediction predict_tree(Context& context, const LoadedModel& loaded, PointCloud cloud,
                        const std::vector<std::string>& images, const Callback& callback = {},
                        const JoinWaveforms& join = {});

struct PlotPrediction {
  std::vector<PlotTree> trees;
  std::vector<Prediction> predictions;  ///< One for each of `trees`.
};

/// Splits a plot by the attribute `tree_id`, as split_plot() does, and predicts each tree.
///
/// @param orthophotos  If there are none, the picture that has the name of the plot's file is
/// taken.
PlotPrediction predict_plot(Context& context, const LoadedModel& loaded, const PointCloud& plot,
                            const std::string& tree_id, const std::vector<std::string>& orthophotos,
                            const Callback& callback = {}, const JoinWaveforms& join = {});

/// Adds the attributes `species` and `species_probability`. Species are numbered from 1 in the
/// model's order, and 0 is none or, by choose_species(), unknown. Returns the warnings of
/// add_attribute().
std::vector<std::string> add_species(PointCloud& plot, const PlotPrediction& prediction,
                                     double min_probability = 0);

struct PredictOptions {
  /// With `listing.tree_id` the files are plots. The filters and `min_points` are not used.
  DataOptions data = {};
  /// Where to write the plot after add_species(), if there is exactly one; empty for nowhere.
  std::string labelled_plot = {};
  double min_probability = 0;  ///< For that plot: see choose_species().
};

/// The clouds that `inputs` name: files, folders of them, and manifests.
std::vector<Scan> list_inputs(const std::vector<std::string>& inputs, const DataOptions& options,
                              const Callback& callback = {});

/// A prediction for each tree, in order. The file of one tree that cannot be read gives an
/// `unreadable` prediction. So does a plot's with `skip_bad`; otherwise that error is thrown.
std::vector<Prediction> predict_files(Context& context, const LoadedModel& loaded,
                                      std::vector<Scan> scans, const PredictOptions& options,
                                      const Callback& callback = {});

}  // namespace pith::nets
