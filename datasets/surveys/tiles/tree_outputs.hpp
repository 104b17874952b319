/// Writes a survey's trees to trees.csv, trees.gpkg and report.html, in one pass over its tiles.
#pragma once

#include <filesystem>

#include <pith/datasets/surveys/classifier.hpp>
#include <pith/datasets/surveys/tiles/plan.hpp>
#include <pith/datasets/surveys/tiles/survey_folder.hpp>

namespace pith::survey {

/// Throws bad_data, with the model's reason, if there are trees and it could use none of them.
void check_some_species(const Squares& tiles);

/// Counts the trees into `record.result`. trees.csv is written last, and so marks a finished
/// folder.
void write_tree_outputs(const std::filesystem::path& folder, const Squares& tiles,
                        const Inputs& inputs, const HeightRaster& canopy,
                        const Classifier* classifier, SurveyRecord& record,
                        const Callback& callback);

}  // namespace pith::survey
