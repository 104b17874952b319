#include <vector>

#include <pith/datasets/sets/layouts/class_folders.hpp>
#include <pith/datasets/surveys/plot.hpp>
#include <pith/nets/files/model_file.hpp>
#include <pith/nets/prediction.hpp>
#include <pith/ops/dispatch.hpp>
#include <pith/tools/python/native/call.hpp>

namespace pith::python {
namespace {

/// The image that was named, or else the one beside the cloud's file.
std::filesystem::path picture_of(const PointCloud& cloud, const nb::bytes& image) {
  if (image.size() > 0 || cloud.source.empty()) return to_string(image);
  return layouts::image_beside(cloud.source);
}

nb::tuple to_tuple(const nets::Prediction& row) {
  nb::list probabilities;
  for (const float p : row.probabilities) probabilities.append(p);
  return nb::make_tuple(probabilities, row.points, to_str(row.note));
}

/// A loaded model with its context. It serves one thread at a time.
class Classifier {
 public:
  Classifier(const nb::bytes& path, int backend)
      : context_({.backend = static_cast<Backend>(backend), .threads = thread_count()}) {
    const std::string name = to_string(path);
    const WithoutGil unlocked;
    loaded_ = nets::load_model(context_, name);
  }

  [[nodiscard]] nb::str architecture() const { return to_str(loaded_.record.architecture); }

  [[nodiscard]] nb::list classes() const {
    nb::list names;
    for (const std::string& name : loaded_.record.classes) names.append(to_str(name));
    return names;
  }

  [[nodiscard]] bool sees_image() const { return loaded_.model->needs().image; }

  nb::tuple predict_tree(const PointCloud& cloud, const nb::bytes& image) {
    const std::filesystem::path picture = picture_of(cloud, image);
    return to_tuple(classify(1, [&](std::size_t) { return nets::Tree{cloud, picture}; })[0]);
  }

  /// ([(id, indices, row)], warnings)
  nb::tuple predict_plot(const PointCloud& plot, const char* tree_id, const nb::bytes& image) {
    const std::filesystem::path picture = picture_of(plot, image);
    const PlotTrees split = [&] {
      const WithoutGil unlocked;
      return split_plot(plot, tree_id);
    }();
    const std::vector<nets::Prediction> rows = classify(split.trees.size(), [&](std::size_t i) {
      return nets::Tree{select(plot, split.trees[i].indices), picture, /*orthophoto=*/true};
    });

    nb::list trees;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const auto indices = std::as_bytes(std::span(split.trees[i].indices));
      trees.append(nb::make_tuple(static_cast<std::uint64_t>(split.trees[i].id),
                                  nb::bytes(indices.data(), indices.size()), to_tuple(rows[i])));
    }
    nb::list warnings;
    for (const std::string& warning : split.warnings) warnings.append(to_str(warning));
    return nb::make_tuple(trees, warnings);
  }

 private:
  std::vector<nets::Prediction> classify(std::size_t trees,
                                         const std::function<nets::Tree(std::size_t)>& fetch) {
    WithoutGil unlocked;
    context_.state().threads = thread_count();
    std::vector<nets::Prediction> rows(trees);
    // Ctrl-C stops a plot between two trees.
    nets::classify(context_, *loaded_.model, rows, fetch,
                   [&](nets::Prediction&) { unlocked.check_signals(); });
    return rows;
  }

  Context context_;
  nets::LoadedModel loaded_;
};

}  // namespace

void bind_model(nb::module_& module) {
  nb::class_<Classifier>(module, "Classifier")
      .def(nb::init<const nb::bytes&, int>())
      .def("architecture", &Classifier::architecture)
      .def("classes", &Classifier::classes)
      .def("sees_image", &Classifier::sees_image)
      .def("predict_tree", &Classifier::predict_tree)
      .def("predict_plot", &Classifier::predict_plot);
}

}  // namespace pith::python
