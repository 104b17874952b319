// Binds the ground of a cloud, and a survey's trees and species.
#include <cstdint>
#include <optional>
#include <tuple>
#include <vector>

#include <pith/datasets/surveys/ground.hpp>
#include <pith/nets/engine/precision.hpp>
#include <pith/nets/workflows/map.hpp>
#include <pith/tools/python/native/call.hpp>
#include <pith/tools/python/native/workflow.hpp>

namespace pith::python {
namespace {

template <typename T>
nb::bytearray to_buffer(const std::vector<T>& values) {
  return nb::bytearray(values.data(), values.size() * sizeof(T));
}

/// (is ground, heights)
nb::tuple find_ground(const PointCloud& cloud, const char* source, const nb::tuple& placement,
                      nb::handle listener) {
  const Context context = context_for(placement);
  const survey::GroundAndHeights found = [&] {
    WithoutGil unlocked;
    return survey::find_ground(context, cloud, survey::ground_source_named(source),
                               forward_to(listener, unlocked));
  }();
  return nb::make_tuple(to_buffer(found.is_ground), to_buffer(found.heights));
}

/// (trees, points, ground, [(species, trees)]), or None before the end.
nb::object run_survey(const nb::dict& keywords, const nb::tuple& placement, nb::handle listener) {
  const Options given(keywords);
  const DataOptions data = given.data();
  nets::MapOptions options{{.ground = survey::ground_source_named(given.text("ground")),
                            .method = survey::crown_method_named(given.text("method")),
                            .tile_size = given.get<double>("tile_size"),
                            .resume = given.get<bool>("resume"),
                            .skip_bad = data.skip_bad,
                            .reading = data.reading,
                            .tree_id = data.listing.tree_id,
                            .shard = given.text("shard"),
                            .merge = given.get<bool>("merge")},
                           data.images,
                           given.get<double>("min_probability")};
  if (given.has("step")) {
    options.survey.step = static_cast<survey::Step>(given.get<int>("step"));
    options.survey.share = {given.get<int>("job"), given.get<int>("jobs")};
  }
  const std::string model = given.text("model");
  const std::vector<std::string> inputs = given.texts("inputs");
  const std::string output = given.text("output");
  Context context = context_for(placement);
  // A worker's other threads run the other jobs of a shared step.
  if (options.survey.share.count > 1)
    context = Context({context.backend(), 1, nullptr, context.device()});
  // A Model has warned already if the hardware lacks its precision.
  std::ignore = nets::set_precision(context, nets::precision_named(given.text("precision")));
  const std::optional<survey::SurveyResult> result = [&] {
    WithoutGil unlocked;
    const Callback callback = forward_to(listener, unlocked);
    return model.empty() ? survey::segment_survey(context, inputs, output, options.survey, callback)
                         : nets::map_survey(context, model, inputs, output, options, callback);
  }();
  if (!result) return nb::none();
  nb::list species;
  for (const auto& [name, count] : result->species)
    species.append(nb::make_tuple(to_str(name), count));
  return nb::make_tuple(result->trees, result->points, to_str(result->ground), species);
}

}  // namespace

void bind_surveys(nb::module_& module) {
  module.def("find_ground", find_ground);
  module.def("run_survey", run_survey);
}

}  // namespace pith::python
