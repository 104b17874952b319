#include <pith/nets/workflows/predict.hpp>

#include <algorithm>
#include <cmath>
#include <exception>
#include <functional>
#include <span>

#include <pith/datasets/io/added_attribute.hpp>
#include <pith/datasets/sets/layouts/class_folders.hpp>
#include <pith/datasets/sets/layouts/manifest.hpp>
#include <pith/datasets/sets/reading_warnings.hpp>
#include <pith/datasets/surveys/single_tree.hpp>
#include <pith/nets/engine/backend_warning.hpp>
#include <pith/nets/preparer.hpp>
#include <pith/nets/scores.hpp>
#include <pith/nets/tree_summary.hpp>
#include <pith/nets/workflows/examples.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {
namespace {

namespace fs = std::filesystem;

/// Runs `work`. An error that concerns only this tree is stored in `row`; any other is thrown.
void record_error_in(Prediction& row, const std::function<void()>& work) {
  try {
    work();
  } catch (const Error& error) {
    const ErrorCode code = error.code();
    if (code == ErrorCode::out_of_memory || code == ErrorCode::device_failure) throw;
    std::string_view cause = error.what();
    if (cause.starts_with(row.file + ": ")) cause.remove_prefix(row.file.size() + 2);
    row.error = code;
    row.note = cause;
  }
}

/// Gives the tree of a row, and adds any warnings about it. Several threads call it at once.
using FetchTree = std::function<Tree(std::size_t row, std::vector<std::string>& warnings)>;

/// Fills `rows`. Trees are fetched and prepared in parallel, a few at a time so that memory stays
/// bounded, and then classified one by one.
void classify(Context& context, const LoadedModel& loaded, std::span<Prediction> rows,
              const FetchTree& fetch, const Callback& callback) {
  struct Prepared {
    Example example;
    std::vector<std::string> warnings;
    ExcludedPoints excluded;
    std::string orientation;
    std::exception_ptr failure;
  };

  Model& model = *loaded.model;
  const bool uses_intensity =
      std::ranges::count(model.needs().attributes, "intensity", &Needs::Attribute::name) > 0;
  const std::vector<float>& ranges = loaded.record.ranges;
  ReadingWarnings warnings;
  Task task(callback, "predicting", rows.size());
  Preparer prepare(context, model, rows.size());
  const std::size_t at_once = 8 * static_cast<std::size_t>(context.threads());
  for (std::size_t first = 0; first < rows.size(); first += at_once) {
    std::vector<Prepared> batch(std::min(at_once, rows.size() - first));
#pragma omp parallel for schedule(dynamic) num_threads(context.threads()) if (rows.size() > 1)
    for (std::size_t i = 0; i < batch.size(); ++i) {
      Prediction& row = rows[first + i];
      try {
        record_error_in(row, [&] {
          row.unreadable = true;
          const Tree tree = fetch(first + i, batch[i].warnings);
          row.unreadable = false;
          batch[i].excluded = counted_points(tree.cloud, Duplicates::exclude).excluded;
          row.points = tree.cloud.size() - batch[i].excluded.total();
          batch[i].orientation = orientation_warning(tree.cloud);
          batch[i].example = prepare(tree);
        });
      } catch (...) {
        batch[i].failure = std::current_exception();
      }
    }
    for (std::size_t i = 0; i < batch.size(); ++i) {
      if (batch[i].failure) std::rethrow_exception(batch[i].failure);
      Prediction& row = rows[first + i];
      if (!row.error) {
        record_error_in(row, [&] {
          row.probabilities = probabilities_of(model, batch[i].example);
          // The first check that finds something is the likeliest cause of the others' findings.
          row.note = batch[i].orientation;
          const TreeSummary& summary = batch[i].example.summary;
          if (row.note.empty()) row.note = range_warning(summary, ranges, uses_intensity);
          if (row.note.empty()) row.note = model.out_of_range_warning(batch[i].example.inputs);
        });
      }
      if (const auto warning = take_backend_warning()) callback.warn(*warning);
      warnings.add(row.file, batch[i].warnings);
      warnings.add(row.tree_id.empty() ? row.file : row.file + ", tree " + row.tree_id,
                   batch[i].excluded);
      task.advance();
    }
  }
  callback.warn_each(warnings.lines());
}

fs::path image_beside(const PointCloud& cloud) {
  return cloud.source.empty() ? fs::path() : layouts::image_beside(cloud.source);
}

PlotPrediction classify_plot(Context& context, const LoadedModel& loaded, const PointCloud& plot,
                             PlotTrees split, const Orthophotos& orthophotos,
                             const Callback& callback) {
  callback.warn_each(split.warnings);
  PlotPrediction result{std::move(split.trees), {}};
  for (const PlotTree& tree : result.trees) {
    result.predictions.push_back({plot.source, tree.name});
  }
  const fs::path image = image_beside(plot);
  const auto cut_out = [&](std::size_t i, std::vector<std::string>& /*warnings*/) {
    Tree tree = tree_of(select(plot, result.trees[i].indices), image, orthophotos);
    tree.orthophoto = true;
    return tree;
  };
  classify(context, loaded, result.predictions, cut_out, callback);
  return result;
}

std::vector<Prediction> predict_plot_file(Context& context, const LoadedModel& loaded,
                                          const fs::path& file, const PredictOptions& options,
                                          const Orthophotos& orthophotos,
                                          const Callback& callback) {
  const DataOptions& data = options.data;
  PointCloud plot;
  PlotTrees split;
  const auto read = [&] {
    ReadOptions reading = data.reading;
    reading.threads = context.threads();
    plot = read_cloud(file, reading);
    split = split_plot(plot, data.listing.tree_id);
  };
  if (data.skip_bad) {
    Prediction whole{.file = file.string(), .unreadable = true};
    record_error_in(whole, read);
    if (whole.error) return {whole};
  } else {
    read();
  }
  callback.warn_each(plot.warnings);
  PlotPrediction result =
      classify_plot(context, loaded, plot, std::move(split), orthophotos, callback);
  if (!options.labelled_plot.empty()) {
    callback.warn_each(add_species(plot, result));
    write_cloud(options.labelled_plot, plot, {.threads = context.threads()});
    const std::string warning = lost_units_warning(options.labelled_plot, plot);
    if (!warning.empty()) callback.warn(warning);
  }
  return std::move(result.predictions);
}

}  // namespace

std::vector<float> probabilities_of(Model& model, const Example& example) {
  std::vector<float> probabilities = model.predict(example.inputs, Effort::full);
  if (std::ranges::any_of(probabilities, [](float p) { return std::isnan(p); })) {
    const std::string subject = example.name.empty() ? "" : example.name + ": ";
    throw Error(ErrorCode::bad_data, subject + "the model gives no finite result");
  }
  return probabilities;
}

Prediction predict_tree(Context& context, const LoadedModel& loaded, PointCloud cloud,
                        const std::vector<std::string>& images, const Callback& callback) {
  // A single image may be the tree's own picture, which needs no georeference.
  const bool may_be_own = images.size() == 1 && loaded.model->needs().image;
  const fs::path own = may_be_own ? fs::path(images.front()) : image_beside(cloud);
  Prediction row{cloud.source};
  Tree tree = tree_of(std::move(cloud), own,
                      may_be_own ? nullptr : open_orthophotos(images, *loaded.model, callback));
  const auto take = [&](std::size_t /*row*/, std::vector<std::string>& /*warnings*/) {
    return std::move(tree);
  };
  classify(context, loaded, {&row, 1}, take, callback);
  return row;
}

PlotPrediction predict_plot(Context& context, const LoadedModel& loaded, const PointCloud& plot,
                            const std::string& tree_id, const std::vector<std::string>& orthophotos,
                            const Callback& callback) {
  const Orthophotos opened = open_orthophotos(orthophotos, *loaded.model, callback);
  return classify_plot(context, loaded, plot, split_plot(plot, tree_id), opened, callback);
}

std::vector<std::string> add_species(PointCloud& plot, const PlotPrediction& prediction) {
  std::vector<std::uint16_t> codes(plot.size());
  std::vector<float> probabilities(plot.size());
  for (std::size_t t = 0; t < prediction.trees.size(); ++t) {
    const Prediction& row = prediction.predictions[t];
    if (row.error) continue;
    const std::int32_t best = most_probable(row.probabilities);
    for (const std::int32_t i : prediction.trees[t].indices) {
      codes[i] = static_cast<std::uint16_t>(best + 1);
      probabilities[i] = row.probabilities[best];
    }
  }
  std::vector<std::string> warnings;
  add_attribute(plot, {"species", codes}, "predicted species, 0 for none", warnings);
  add_attribute(plot, {"species_probability", probabilities}, "of the predicted species", warnings);
  return warnings;
}

std::vector<Scan> list_inputs(const std::vector<std::string>& inputs, const DataOptions& options,
                              const Callback& callback) {
  std::vector<Scan> scans;
  const auto add = [&](const fs::path& path) {
    Scan& scan = scans.emplace_back();
    scan.path = path;
    scan.image = layouts::image_beside(path);
  };
  for (const std::string& input : inputs) {
    if (!options.skip_bad && !fs::exists(input)) {
      throw Error(ErrorCode::io_failure,
                  input + ": no such file or folder; `skip_bad` goes on without it");
    }
    if (fs::is_directory(input)) {
      const std::vector<fs::path> files = find_cloud_files(input);
      if (files.empty()) throw Error(ErrorCode::bad_data, input + ": holds no point clouds");
      std::ranges::for_each(files, add);
    } else if (options.listing.tree_id.empty() && is_dataset(input)) {
      const Dataset dataset =
          layouts::read_manifest(input, options.listing, layouts::Labels::ignored);
      callback.warn_each(dataset.warnings);
      scans.insert(scans.end(), dataset.scans.begin(), dataset.scans.end());
    } else {
      add(input);
    }
  }
  return scans;
}

std::vector<Prediction> predict_files(Context& context, const LoadedModel& loaded,
                                      std::vector<Scan> scans, const PredictOptions& options,
                                      const Callback& callback) {
  const DataOptions& data = options.data;
  const bool are_plots = !data.listing.tree_id.empty();
  if (!options.labelled_plot.empty() && (!are_plots || scans.size() != 1)) {
    detail::reject("writing the plot with its species needs one plot and `tree_id`");
  }
  const Orthophotos orthophotos = open_orthophotos(data.images, *loaded.model, callback);
  ChannelFiles(loaded.model->needs().channel_files).keep_first_files(scans);

  std::vector<Prediction> rows;
  if (are_plots) {
    for (const Scan& scan : scans) {
      const auto plot =
          predict_plot_file(context, loaded, scan.path, options, orthophotos, callback);
      rows.insert(rows.end(), plot.begin(), plot.end());
    }
    return rows;
  }
  for (const Scan& scan : scans) rows.push_back({scan.path.string()});
  ReadOptions reading = data.reading;
  reading.threads = scans.size() > 1 ? 1 : context.threads();
  const auto read = [&](std::size_t i, std::vector<std::string>& warnings) {
    PointCloud cloud = read_cloud(scans[i].path, reading);
    warnings = cloud.warnings;
    return tree_of(std::move(cloud), scans[i].image, orthophotos);
  };
  classify(context, loaded, rows, read, callback);
  return rows;
}

}  // namespace pith::nets
