/// Scores a trained model on labelled trees.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include <pith/datasets/sets/data_options.hpp>
#include <pith/nets/files/model_file.hpp>
#include <pith/nets/scores.hpp>

namespace pith::nets {

/// The means of Model::modality_weights(). Everything is empty for a model that has none.
struct MeanModalityWeights {
  std::vector<ModalityWeight> overall;
  std::vector<std::vector<ModalityWeight>> by_class;  ///< Empty for a class with no tree.
};

struct Evaluation {
  std::vector<std::string> classes;
  Scores scores;
  std::vector<std::vector<float>> probabilities;  ///< [scored scan][class]
  MeanModalityWeights modality_weights = {};
  std::vector<Scan> scans = {};  ///< Those that were scored, with labels that index `classes`.
  std::size_t seen = 0;          ///< How many of them trained the model or chose its epoch.
  std::size_t left_out = 0;      ///< How many more scans could not be scored.
};

struct EvaluateOptions {
  DataOptions data = {};
  /// "test" for the data set's own test split, "unseen" for the trees that the model has not seen,
  /// or "all". If it is empty, the test split is taken where there is one, and otherwise all.
  std::string part = {};
};

/// Species are matched to the model's by name; one that the model does not know is bad_data.
Evaluation evaluate(Context& context, const LoadedModel& loaded, Dataset dataset,
                    const EvaluateOptions& options, const Callback& callback = {});

/// Each example's probabilities, as the task "predicting".
std::vector<std::vector<float>> predict_examples(Model& model, const Examples& examples,
                                                 const Callback& callback = {});

/// Compares each example's label with its most probable class. There must be at least one.
Scores score(const Examples& examples, const std::vector<std::vector<float>>& probabilities);

MeanModalityWeights mean_modality_weights(Model& model, const Examples& examples,
                                          std::size_t classes, const Callback& callback = {});

}  // namespace pith::nets
