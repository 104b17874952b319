// Binds training and the table of features.
#include <pith/tools/python/native/workflow.hpp>

#include <cstring>
#include <optional>
#include <thread>

#include <pith/datasets/features/table.hpp>
#include <pith/datasets/processing/feature_table.hpp>
#include <pith/datasets/surveys/excluded_points.hpp>
#include <pith/datasets/surveys/single_tree.hpp>
#include <pith/datasets/waveforms/joining.hpp>
#include <pith/nets/engine/precision.hpp>
#include <pith/nets/workflows/train.hpp>
#include <pith/tools/python/native/call.hpp>

namespace pith::python {
namespace {

void train(const nb::dict& keywords, const nb::tuple& placement, nb::handle listener) {
  const Options given(keywords);
  nets::TrainOptions options{.dataset = given.text("dataset"),
                             .data = given.data(),
                             .model = given.text("model"),
                             .preset = given.text("preset"),
                             .epochs = given.get<std::int32_t>("epochs"),
                             .settings = given.texts("settings"),
                             .image_weights = given.text("image_weights"),
                             .init = given.text("init"),
                             .test = given.get<double>("test"),
                             .seed = given.get<std::uint64_t>("seed"),
                             .cache = given.text("cache"),
                             .output = given.text("output"),
                             .resume = given.get<bool>("resume")};
  if (given.has("validation")) options.validation = given.get<double>("validation");
  Context context = context_for(placement);
  if (const auto warning =
          nets::set_precision(context, nets::precision_named(given.text("precision")))) {
    listener.attr("warn")(to_str(*warning));
  }
  WithoutGil unlocked;
  nets::train(context, options, forward_to(listener, unlocked));
}

FeatureOptions feature_options(const Options& given) {
  FeatureOptions options{.sets = {},
                         .returns = given.get<bool>("returns"),
                         .channel = given.text("channel"),
                         .slices = given.get<std::int32_t>("slices"),
                         .bins = given.get<std::int32_t>("bins")};
  for (const auto& name : given.texts("sets")) options.sets.push_back(feature_set_named(name));
  options.check();
  return options;
}

/// The rows' float32 values, end to end.
nb::bytearray to_buffer(const std::vector<std::vector<float>>& rows) {
  const std::size_t row_bytes = rows.front().size() * sizeof(float);
  nb::bytearray buffer;
  buffer.resize(rows.size() * row_bytes);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    std::memcpy(static_cast<char*>(buffer.data()) + i * row_bytes, rows[i].data(), row_bytes);
  }
  return buffer;
}

/// (names, values, [(file, tree id, species)])
nb::tuple features_of_files(const nb::bytes& path, const nb::dict& keywords,
                            const nb::tuple& placement, nb::handle listener) {
  const Options given(keywords);
  const FeatureTableOptions options{given.data(), feature_options(given),
                                    given.text("channel_files")};
  const std::string source = to_string(path);
  Context context = context_for(placement);
  const FeatureTable table = [&] {
    WithoutGil unlocked;
    const Callback callback = forward_to(listener, unlocked);
    return feature_table(context, open_trees(source, options.data, callback), options, callback);
  }();

  nb::list trees;
  for (const Scan& scan : table.trees.scans) {
    trees.append(nb::make_tuple(nb::bytes(scan.path.c_str()), to_str(scan.id_name()),
                                to_str(table.trees.classes[scan.label])));
  }
  return nb::make_tuple(to_list(table.names), to_buffer(table.rows), trees);
}

/// (names, values)
nb::tuple features_of_cloud(const PointCloud& cloud, const nb::dict& keywords,
                            const nb::tuple& placement, nb::handle listener) {
  const Options given(keywords);
  const FeatureOptions options = feature_options(given);
  DataOptions data = given.data();
  Context context = context_for(placement);
  const Features features = [&] {
    WithoutGil unlocked;
    const Callback callback = forward_to(listener, unlocked);
    for (const std::string& warning : {counted_points(cloud, Duplicates::exclude).excluded.notice(),
                                       orientation_warning(cloud)}) {
      if (!warning.empty()) callback.warn(warning);
    }
    std::optional<PointCloud> joined;
    if (has_waveform_features(options, data.waveforms, callback)) {
      read_waveforms(data, cloud, callback);
    }
    if (data.waveforms.join) {
      const std::string warning = data.waveforms.join(joined.emplace(cloud));
      if (!warning.empty()) callback.warn(warning);
    }
    Features measured = tree_features(context, joined ? *joined : cloud, options);
    NoticeTally notices;
    notices.add(measured.notices);
    callback.warn_each(notices.lines());
    return measured;
  }();
  if (features.values.empty()) {
    throw Error(ErrorCode::bad_data, "the tree lacks what these features are made from");
  }
  nb::list names;
  for (const std::string_view name : split_names(features.names)) names.append(to_str(name));
  return nb::make_tuple(names, to_buffer({features.values}));
}

}  // namespace

std::vector<std::string> to_strings(const nb::list& texts) {
  std::vector<std::string> all;
  for (const nb::handle text : texts) all.push_back(to_string(nb::cast<nb::bytes>(text)));
  return all;
}

std::vector<std::string> Options::texts(const char* name) const {
  return to_strings(get<nb::list>(name));
}

DataOptions Options::data() const {
  return {
      .listing = {.species = texts("species"),
                  .platforms = texts("platform"),
                  .leaf_state = text("leaf_state"),
                  .min_trees = get<std::int32_t>("min_trees"),
                  .min_share = get<double>("min_share"),
                  .group_by = text("group_by"),
                  .tree_id = text("tree_id"),
                  .encoding = text("encoding")},
      .reading = {.threads = thread_count(),
                  .interpretation = {text("units"), get<char>("up"), get<bool>("keep_all_points")}},
      .min_points = get<std::int64_t>("min_points"),
      .skip_bad = get<bool>("skip_bad"),
      .images = texts("image"),
      .waveforms = {text("waveforms"), get<double>("waveform_distance")}};
}

Context context_for(const nb::tuple& placement) {
  return Context({.backend = static_cast<Backend>(nb::cast<int>(placement[0])),
                  .threads = thread_count(),
                  .device = nb::cast<int>(placement[1])});
}

Callback forward_to(nb::handle listener, WithoutGil& unlocked) {
  return Callback([listener, &unlocked, caller = std::this_thread::get_id()](const Event& event) {
    if (std::this_thread::get_id() != caller) return;
    unlocked.check_signals([&] {
      if (event.kind == Event::Kind::warning) {
        listener.attr("warn")(to_str(event.text));
      } else if (event.kind == Event::Kind::started || event.kind == Event::Kind::progress) {
        listener.attr("advance")(to_str(event.text), event.done, event.total, to_str(event.detail));
      } else {
        listener.attr("log")(to_str(event.text));
      }
    });
  });
}

nb::list to_list(const std::vector<std::string>& texts) {
  nb::list list;
  for (const std::string& text : texts) list.append(to_str(text));
  return list;
}

void bind_workflows(nb::module_& module) {
  module.def("train", train);
  module.def("features_of_files", features_of_files);
  module.def("features_of_cloud", features_of_cloud);
}

}  // namespace pith::python
