/// A species map: a survey's trees, each classified by a model.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include <pith/datasets/surveys/segment.hpp>

namespace pith::nets {

struct MapOptions {
  survey::SurveyOptions survey = {};
  std::vector<std::string> images = {};  ///< Orthophotos: files, folders of them or VRTs.
  double min_probability = 0;            ///< A less probable species is "unknown".
};

/// survey::segment_survey(), with a species for each tree.
std::optional<survey::SurveyResult> map_survey(Context& context, const std::filesystem::path& model,
                                               const std::vector<std::string>& inputs,
                                               const std::filesystem::path& output,
                                               const MapOptions& options,
                                               const Callback& callback = {});

}  // namespace pith::nets
