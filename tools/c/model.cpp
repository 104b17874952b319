// The C interface: loading a model, and predicting one tree's species.
#include <algorithm>
#include <string>
#include <vector>

#include <fmt/core.h>

#include <pith/datasets/io/cloud_file.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/nets/files/model_file.hpp>
#include <pith/nets/workflows/predict.hpp>
#include <pith/ops/checks.hpp>
#include <pith/tools/c/boundary.hpp>

struct pith_model {
  std::shared_ptr<pith::Context> context;
  pith::nets::LoadedModel loaded;
  std::vector<const char*> names = {};
  std::string warnings = {};
};

namespace pith::c {
namespace {

constexpr pith_tree kNoTree = {};

PointCloud cloud_of(const pith_tree& tree) {
  const std::span<const double> points = array("points", tree.points, tree.points_size);
  check_at_most("points", points.size(), 3 * kMaxCloudPoints);
  check_at_most("attributes", tree.attributes_size, kMaxAttributes);
  PointCloud cloud = PointCloud::from_coordinates(points);
  for (const pith_attribute& given : array("attributes", tree.attributes, tree.attributes_size)) {
    check_not_null("an attribute's name", given.name);
    const std::string name = fmt::format("the attribute \"{}\"", printable(given.name));
    const std::span<const double> values = array(name.c_str(), given.values, given.values_size);
    if (values.size() != cloud.size()) {
      detail::reject(
          fmt::format("{} has {} values, for {} points", name, values.size(), cloud.size()));
    }
    if (cloud.find(given.name) != nullptr) detail::reject(name + " is given twice");
    cloud.set({given.name, std::vector(values.begin(), values.end())});
  }
  return cloud;
}

/// Checks the call before any work, and clears the last prediction's warnings.
std::span<float> begin_prediction(pith_model* model, float* probabilities, std::size_t size) {
  required("model", model).warnings.clear();
  usable(*model->context);
  detail::check_holds("probabilities", size, {std::ssize(model->names)});
  return array("probabilities", probabilities, size);
}

void predict(pith_model& model, PointCloud cloud, const char* image, std::span<float> output) {
  const Callback callback([&](const Event& event) {
    if (event.kind == Event::Kind::warning) model.warnings.append(event.text) += '\n';
  });
  callback.warn_each(cloud.warnings);
  const nets::Prediction row =
      nets::predict_tree(*model.context, model.loaded, std::move(cloud),
                         image == nullptr || *image == 0 ? std::vector<std::string>()
                                                         : std::vector<std::string>{image},
                         callback);
  if (row.error) throw Error(*row.error, row.file.empty() ? row.note : row.file + ": " + row.note);
  std::ranges::copy(row.probabilities, output.begin());
  if (!row.note.empty()) callback.warn(row.note);
}

}  // namespace
}  // namespace pith::c

using namespace pith::c;

pith_status pith_model_load(pith_context* context, const char* path, pith_model** model) {
  return guarded([&] {
    required("model", model) = nullptr;
    check_not_null("path", path);
    pith::nets::LoadedModel loaded = pith::nets::load_model(context_of(context), path);
    auto made = std::make_unique<pith_model>(pith_model{context->shared, std::move(loaded)});
    for (const std::string& name : made->loaded.record.classes) made->names.push_back(name.c_str());
    *model = made.release();
  });
}

void pith_model_destroy(pith_model* model) { delete model; }

pith_status pith_model_classes(const pith_model* model, const char* const** names, size_t* count) {
  return guarded([&] {
    required("names", names) = required("model", model).names.data();
    required("count", count) = model->names.size();
  });
}

pith_status pith_tree_init(pith_tree* tree, size_t struct_size) {
  return initialise(tree, struct_size, kNoTree);
}

pith_status pith_model_predict(pith_model* model, const pith_tree* tree, float* probabilities,
                               size_t probabilities_size) {
  return guarded([&] {
    const std::span<float> output = begin_prediction(model, probabilities, probabilities_size);
    check_not_null("tree", tree);
    const pith_tree whole = completed(tree, kNoTree, "tree");
    predict(*model, cloud_of(whole), whole.image_path, output);
  });
}

pith_status pith_model_predict_file(pith_model* model, const char* path, const char* image_path,
                                    float* probabilities, size_t probabilities_size) {
  return guarded([&] {
    const std::span<float> output = begin_prediction(model, probabilities, probabilities_size);
    check_not_null("path", path);
    predict(*model, pith::read_cloud(path, {model->context->threads()}), image_path, output);
  });
}

const char* pith_model_warnings(const pith_model* model) {
  return model == nullptr ? "" : model->warnings.c_str();
}
