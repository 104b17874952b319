/// Classification scores as text, as JSON, as CSV and as pictures.
#pragma once

#include <string>
#include <vector>

#include <pith/nets/workflows/evaluate.hpp>

namespace pith::tools {

using ClassNames = std::vector<std::string>;

std::string scores_as_text(const nets::Scores& scores, const ClassNames& classes);

/// Empty for a model that has no modality weights.
std::string modality_weights_as_text(const nets::MeanModalityWeights& weights,
                                     const ClassNames& classes);

std::string evaluation_as_json(const nets::Evaluation& evaluation);

/// @param repeats  The scores of each repeat of a cross-validation.
std::string cross_validation_as_text(const std::vector<nets::Scores>& repeats, int folds,
                                     const ClassNames& classes);
std::string cross_validation_as_json(const std::vector<nets::Scores>& repeats, int folds,
                                     const ClassNames& classes);

std::string confusion_as_csv(const nets::Scores& scores, const ClassNames& classes);
std::string confusion_as_svg(const nets::Scores& scores, const ClassNames& classes);
std::string learning_curves_as_svg(const nets::ModelRecord& record);

}  // namespace pith::tools
