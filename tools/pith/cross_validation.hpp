#pragma once

#include <string>
#include <vector>

#include <pith/datasets/sets/dataset.hpp>
#include <pith/nets/files/model_file.hpp>
#include <pith/nets/scores.hpp>

namespace pith::tools {

struct CrossValidationOptions {
  int folds = 5;
  int repeats = 1;
  double validation = 0;  ///< The share that chooses each fit's epoch, drawn from its own folds.
};

/// The scores of every tree's prediction by a model that was fitted, from its scalers on, without
/// that tree's fold. Repeat r draws its folds and fits with the record's seed plus r.
std::vector<nets::Scores> cross_validate(nets::Model& model, const nets::ModelRecord& record,
                                         const Dataset& dataset,
                                         const std::vector<nets::Example>& examples,
                                         const CrossValidationOptions& options);

std::string repeats_as_text(const std::vector<nets::Scores>& repeats, int folds,
                            const std::vector<std::string>& classes);
std::string repeats_as_json(const std::vector<nets::Scores>& repeats, int folds,
                            const std::vector<std::string>& classes);

}  // namespace pith::tools
