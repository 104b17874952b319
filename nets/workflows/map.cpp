#include <pith/nets/workflows/map.hpp>

#include <utility>

#include <fmt/core.h>

#include <pith/datasets/core/digest.hpp>
#include <pith/datasets/io/input.hpp>
#include <pith/datasets/surveys/tiles/inputs.hpp>
#include <pith/nets/workflows/examples.hpp>
#include <pith/nets/workflows/predict.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {
namespace {

namespace fs = std::filesystem;

survey::ReportText::Rows scores_of(const ModelRecord& record) {
  if (!record.validation) return {};
  const Validation& scores = *record.validation;
  return {{"Accuracy", fmt::format("{:.2f}", scores.accuracy)},
          {"Macro-F1", fmt::format("{:.2f}", scores.macro_f1)},
          {"Always naming the commonest species", fmt::format("{:.2f}", scores.majority_rate)},
          {"Trees scored", std::to_string(scores.trees)},
          {"Method", scores.method}};
}

std::uint64_t identity_of(const fs::path& model, const MapOptions& options) {
  Digest digest;
  digest.add(formats::Input::open(model).bytes).add(std::to_string(options.min_probability));
  for (const std::string& image : options.images) digest.add(survey::identity_of(image));
  return digest.value();
}

survey::TreeSpecies species_of(Prediction prediction, const std::vector<std::string>& classes,
                               double min_probability) {
  if (prediction.error) return {{}, {}, std::move(prediction.note)};
  const std::int32_t chosen = choose_species(prediction.probabilities, min_probability);
  return {chosen == kUnknownSpecies ? std::string(kUnknownSpeciesName) : classes[chosen],
          std::move(prediction.probabilities), std::move(prediction.note)};
}

}  // namespace

std::optional<survey::SurveyResult> map_survey(Context& context, const fs::path& model,
                                               const std::vector<std::string>& inputs,
                                               const fs::path& output, const MapOptions& options,
                                               const Callback& callback) {
  check_min_probability(options.min_probability);
  const LoadedModel loaded = load_model(context, model);
  if (loaded.model->needs().image && options.images.empty()) {
    detail::reject("the model needs a photo of each crown; give orthophotos with `image`");
  }
  const ModelRecord& record = loaded.record;
  survey::Classifier classifier{record.classes,
                                identity_of(model, options),
                                {{"Model", record.architecture}},
                                scores_of(record),
                                {},
                                {}};
  if (options.min_probability > 0)
    classifier.settings.emplace_back("Least probability",
                                     fmt::format("{}", options.min_probability));
  for (const std::string& image : options.images)
    classifier.settings.emplace_back("Orthophoto", fs::path(image).filename());

  const Orthophotos orthophotos =
      open_orthophotos(options.images, *loaded.model, Callback([&](const Event& event) {
                         if (event.kind == Event::Kind::warning)
                           classifier.warnings.emplace_back(event.text);
                         callback(event);
                       }));
  classifier.classify = [&](const Context& own, std::vector<PointCloud> trees) {
    std::vector<survey::TreeSpecies> species;
    for (Prediction& prediction : predict_clouds(own, loaded, std::move(trees), orthophotos,
                                                 own.threads() > 1 ? Cores::all : Cores::one)) {
      species.push_back(species_of(std::move(prediction), record.classes, options.min_probability));
    }
    return species;
  };
  return survey::segment_survey(context, inputs, output, options.survey, callback, &classifier);
}

}  // namespace pith::nets
