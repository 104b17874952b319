/// From the tiles of an airborne or drone survey to single trees. docs/surveys.md describes the
/// method and the files.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <pith/datasets/io/cloud_file.hpp>
#include <pith/datasets/surveys/classifier.hpp>
#include <pith/datasets/surveys/steps/crowns.hpp>
#include <pith/datasets/surveys/steps/ground_source.hpp>
#include <pith/datasets/surveys/tiles/share.hpp>
#include <pith/datasets/surveys/tiles/survey_folder.hpp>

namespace pith::survey {

/// A run, for a scheduler that spreads it over machines with a shared file system. Each step must
/// end before the next begins. Those from `read` to `trees`, and `points`, can be divided among
/// jobs; any job can be run again.
enum class Step : std::uint8_t { start, read, terrain, trees, number, points, finish };

struct SurveyOptions {
  GroundSource ground = GroundSource::automatic;
  CrownMethod method = CrownMethod::watershed;
  double tile_size = 0;  ///< In metres; 0 chooses it from the density. It changes no result.
  bool resume = false;   ///< Keeps the finished work of an earlier run.
  bool skip_bad = false;
  ReadOptions reading = {};
  /// With a classifier: the files are segmented already, and this attribute holds the trees' ids.
  std::string tree_id = {};

  /// "I/N" finds the trees of the Ith of N parts of the survey, and writes no outputs.
  std::string shard = {};
  bool merge = false;  ///< Writes the outputs once all shards have finished.

  std::optional<Step> step = {};  ///< Does only this step, and of it only `share`.
  Share share = {};
};

/// Empty after a shard, and after a step other than the last.
///
/// @param inputs      Files, and folders of them. With a classifier, one finished output folder may
///                    stand in their place; its trees are then only classified.
/// @param classifier  Null for no species.
std::optional<SurveyResult> segment_survey(const Context& context,
                                           const std::vector<std::string>& inputs,
                                           const std::filesystem::path& output,
                                           const SurveyOptions& options,
                                           const Callback& callback = {},
                                           const Classifier* classifier = nullptr);

}  // namespace pith::survey
