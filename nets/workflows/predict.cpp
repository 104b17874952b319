#include <pith/nets/workflows/predict.hpp>

#include <algorithm>
#include <cmath>
#include <functional>
#include <span>
#include <utility>

#include <pith/datasets/core/parallel.hpp>
#include <pith/datasets/io/added_attribute.hpp>
#include <pith/datasets/sets/layouts/class_folders.hpp>
#include <pith/datasets/sets/layouts/manifest.hpp>
#include <pith/datasets/sets/reading_warnings.hpp>
#include <pith/datasets/surveys/single_tree.hpp>
#include <pith/kernels/problem.hpp>
#include <pith/nets/engine/backend_warning.hpp>
#include <pith/nets/engine/worker.hpp>
#include <pith/nets/preparer.hpp>
#include <pith/nets/scores.hpp>
#include <pith/nets/tree_summary.hpp>
#include <pith/nets/workflows/examples.hpp>
#include <pith/nets/workflows/waveforms.hpp>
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

struct PreparedTree {
  Example example;
  std::vector<std::string> warnings;
  ExcludedPoints excluded;
  std::string orientation;
};

PreparedTree prepare_row(Preparer& prepare, const FetchTree& fetch, std::size_t index,
                         Prediction& row) {
  PreparedTree prepared;
  record_error_in(row, [&] {
    row.unreadable = true;
    const Tree tree = fetch(index, prepared.warnings);
    row.unreadable = false;
    prepared.excluded = counted_points(tree.cloud, Duplicates::exclude).excluded;
    row.points = tree.cloud.size() - prepared.excluded.total();
    prepared.orientation = orientation_warning(tree.cloud);
    prepared.example = prepare(tree);
  });
  return prepared;
}

/// The probabilities of each row that has no error yet.
std::vector<Probabilities> predict_rows(Model& model, std::span<Prediction> rows,
                                        std::span<const PreparedTree> prepared, Cores cores) {
  std::vector<std::size_t> places;
  std::vector<const Arrays*> trees;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (rows[i].error) continue;
    places.push_back(i);
    trees.push_back(&prepared[i].example.inputs);
  }
  std::vector<Probabilities> all(rows.size());
  Prediction whole;
  record_error_in(whole, [&] {
    std::vector<Probabilities> batch = model.predict_batch(trees, Effort::full, cores);
    for (std::size_t j = 0; j < places.size(); ++j) all[places[j]] = std::move(batch[j]);
  });
  // An error in one tree must not cost the others their results.
  for (std::size_t j = 0; j < places.size() && whole.error; ++j) {
    record_error_in(rows[places[j]], [&] {
      all[places[j]] = model.predict_batch({&trees[j], 1}, Effort::full, cores).front();
    });
  }
  return all;
}

/// How the tree is unlike those that trained the model. The first check that finds something is the
/// likeliest cause of the others' findings.
std::string range_note_on(const PreparedTree& tree, const LoadedModel& loaded,
                          bool uses_intensity) {
  if (!tree.orientation.empty()) return tree.orientation;
  const Model& model = *loaded.model;
  const std::string note =
      range_warning(tree.example.summary, loaded.record.ranges, uses_intensity);
  return note.empty() ? model.out_of_range_warning(tree.example.inputs) : note;
}

std::string note_on(const PreparedTree& tree, const LoadedModel& loaded, bool uses_intensity) {
  const std::string fallback = loaded.model->fallback_warning(tree.example.inputs);
  const std::string range = range_note_on(tree, loaded, uses_intensity);
  return range + (range.empty() || fallback.empty() ? "" : "; ") + fallback;
}

/// Fills `rows`. Trees are fetched and prepared in parallel, a batch at a time so that memory stays
/// bounded, and then classified together.
void classify(const Context& context, const LoadedModel& loaded, std::span<Prediction> rows,
              const FetchTree& fetch, const Callback& callback, Cores cores = Cores::all) {
  Model& model = *loaded.model;
  const int threads = cores == Cores::all ? context.threads() : 1;
  const bool uses_intensity =
      std::ranges::count(model.needs().attributes, "intensity", &Needs::Attribute::name) > 0;
  ReadingWarnings warnings;
  Task task(callback, "predicting", rows.size());
  Preparer prepare(host_context(context, threads), model, rows.size());
  const std::size_t at_once = kernels::round_up<std::size_t>(8 * threads, model.trees_at_once());
  for (std::size_t first = 0; first < rows.size(); first += at_once) {
    const std::span<Prediction> batch = rows.subspan(first, std::min(at_once, rows.size() - first));
    std::vector<PreparedTree> prepared(batch.size());
    formats::parallel_for(batch.size(), threads, [&](std::size_t i) {
      prepared[i] = prepare_row(prepare, fetch, first + i, batch[i]);
    });
    std::vector<Probabilities> probabilities = predict_rows(model, batch, prepared, cores);
    if (const auto warning = take_backend_warning()) callback.warn(*warning);
    for (std::size_t i = 0; i < batch.size(); ++i) {
      Prediction& row = batch[i];
      if (!row.error) {
        record_error_in(row, [&] {
          check_finite(probabilities[i], prepared[i].example);
          row.note = note_on(prepared[i], loaded, uses_intensity);
          row.probabilities = std::move(probabilities[i]);
        });
      }
      warnings.add(row.file, prepared[i].warnings);
      warnings.add(row.tree_id.empty() ? row.file : row.file + ", tree " + row.tree_id,
                   prepared[i].excluded);
      task.advance();
    }
  }
  callback.warn_each(warnings.lines());
}

/// The scans' whole files, as a data set with no species.
Dataset as_files(const std::vector<Scan>& scans) {
  Dataset files;
  files.source = "the input";
  files.classes = {""};
  for (const Scan& scan : scans) files.scans.emplace_back().path = scan.path;
  return files;
}

PointCloud joined(PointCloud tree, const JoinWaveforms& join, std::vector<std::string>& warnings) {
  if (std::string warning = join ? join(tree) : ""; !warning.empty()) {
    warnings.push_back(std::move(warning));
  }
  return tree;
}

fs::path image_beside(const PointCloud& cloud) {
  return cloud.source.empty() ? fs::path() : layouts::image_beside(cloud.source);
}

PlotPrediction classify_plot(Context& context, const LoadedModel& loaded, const PointCloud& plot,
                             PlotTrees split, const Orthophotos& orthophotos,
                             const JoinWaveforms& join, const Callback& callback) {
  callback.warn_each(split.warnings);
  PlotPrediction result{std::move(split.trees), {}};
  for (const PlotTree& tree : result.trees) {
    result.predictions.push_back({plot.source, tree.name});
  }
  const fs::path image = image_beside(plot);
  const auto cut_out = [&](std::size_t i, std::vector<std::string>& warnings) {
    Tree tree =
        tree_of(joined(select(plot, result.trees[i].indices), join, warnings), image, orthophotos);
    tree.orthophoto = true;
    return tree;
  };
  classify(context, loaded, result.predictions, cut_out, callback);
  return result;
}

std::vector<Prediction> predict_plot_file(Context& context, const LoadedModel& loaded,
                                          const fs::path& file, const PredictOptions& options,
                                          const Orthophotos& orthophotos, const JoinWaveforms& join,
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
      classify_plot(context, loaded, plot, std::move(split), orthophotos, join, callback);
  if (!options.labelled_plot.empty()) {
    callback.warn_each(add_species(plot, result, options.min_probability));
    write_cloud(options.labelled_plot, plot, {.threads = context.threads()});
    const std::string warning = lost_units_warning(options.labelled_plot, plot);
    if (!warning.empty()) callback.warn(warning);
  }
  return std::move(result.predictions);
}

}  // namespace

void check_finite(const Probabilities& probabilities, const Example& example) {
  if (std::ranges::any_of(probabilities, [](float p) { return std::isnan(p); })) {
    const std::string subject = example.name.empty() ? "" : example.name + ": ";
    throw Error(ErrorCode::bad_data, subject + "the model gives no finite result");
  }
}

std::vector<Prediction> predict_clouds(const Context& context, const LoadedModel& loaded,
                                       std::vector<PointCloud> clouds,
                                       const Orthophotos& orthophotos, Cores cores,
                                       const Callback& callback) {
  std::vector<Prediction> rows;
  rows.reserve(clouds.size());
  for (const PointCloud& cloud : clouds) rows.push_back({cloud.source});
  const auto take = [&](std::size_t i, std::vector<std::string>& /*warnings*/) {
    return tree_of(std::move(clouds[i]), {}, orthophotos);
  };
  classify(context, loaded, rows, take, callback, cores);
  return rows;
}

Prediction predict_tree(Context& context, const LoadedModel& loaded, PointCloud cloud,
                        const std::vector<std::string>& images, const Callback& callback,
                        const JoinWaveforms& join) {
  // A single image may be the tree's own picture, which needs no georeference.
  const bool may_be_own = images.size() == 1 && loaded.model->needs().takes_image();
  const fs::path own = may_be_own ? fs::path(images.front()) : image_beside(cloud);
  Prediction row{cloud.source};
  Tree tree = tree_of(std::move(cloud), own,
                      may_be_own ? nullptr : open_orthophotos(images, *loaded.model, callback));
  const auto take = [&](std::size_t /*row*/, std::vector<std::string>& warnings) {
    tree.cloud = joined(std::move(tree.cloud), join, warnings);
    return std::move(tree);
  };
  classify(context, loaded, {&row, 1}, take, callback);
  return row;
}

PlotPrediction predict_plot(Context& context, const LoadedModel& loaded, const PointCloud& plot,
                            const std::string& tree_id, const std::vector<std::string>& orthophotos,
                            const Callback& callback, const JoinWaveforms& join) {
  const Orthophotos opened = open_orthophotos(orthophotos, *loaded.model, callback);
  return classify_plot(context, loaded, plot, split_plot(plot, tree_id), opened, join, callback);
}

std::vector<std::string> add_species(PointCloud& plot, const PlotPrediction& prediction,
                                     double min_probability) {
  std::vector<std::uint16_t> codes(plot.size());
  std::vector<float> probabilities(plot.size());
  for (std::size_t t = 0; t < prediction.trees.size(); ++t) {
    const Prediction& row = prediction.predictions[t];
    if (row.error) continue;
    const std::int32_t best = choose_species(row.probabilities, min_probability);
    if (best == kUnknownSpecies) continue;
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
  check_min_probability(options.min_probability);
  const bool are_plots = !data.listing.tree_id.empty();
  if (!options.labelled_plot.empty() && (!are_plots || scans.size() != 1)) {
    detail::reject("writing the plot with its species needs one plot and `tree_id`");
  }
  const Orthophotos orthophotos = open_orthophotos(data.images, *loaded.model, callback);
  ChannelFiles(loaded.model->needs().channel_files).keep_first_files(scans);
  const JoinWaveforms join =
      with_waveforms(data, as_files(scans), loaded.record.settings, context.threads(), callback)
          .waveforms.join;

  std::vector<Prediction> rows;
  if (are_plots) {
    for (const Scan& scan : scans) {
      const auto plot =
          predict_plot_file(context, loaded, scan.path, options, orthophotos, join, callback);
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
    return tree_of(joined(std::move(cloud), join, warnings), scans[i].image, orthophotos);
  };
  classify(context, loaded, rows, read, callback);
  return rows;
}

}  // namespace pith::nets
