/// CSV files with a row for each tree: predicted species, and features.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include <pith/datasets/processing/feature_table.hpp>
#include <pith/nets/workflows/evaluate.hpp>
#include <pith/nets/workflows/predict.hpp>

namespace pith::tools {

void write_predictions(const std::filesystem::path& path, const std::vector<nets::Prediction>& rows,
                       const std::vector<std::string>& classes, bool with_tree_ids,
                       double min_probability);

/// Each scored scan's true and predicted species.
std::string scored_scans_as_csv(const nets::Evaluation& evaluation);

void write_features(const std::filesystem::path& path, const FeatureTable& table);

}  // namespace pith::tools
