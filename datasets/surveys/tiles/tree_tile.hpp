/// The trees whose tops lie in one tile, and their work file.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <span>
#include <vector>

#include <pith/datasets/surveys/outputs/survey_tree.hpp>
#include <pith/datasets/surveys/tiles/point_index.hpp>

namespace pith::survey {

struct TileTrees {
  std::vector<SurveyTree> trees;
  std::vector<Run> runs;  ///< By part. They hold all the trees' points, also those past the tile.
  /// For each point of each run, its place in `trees` plus 1, or 0.
  std::vector<std::vector<std::int32_t>> labels;
  Heights canopy;  ///< Of the tile alone.

  /// Drops the other trees, and their points' labels.
  void keep_if(const std::function<bool(const SurveyTree&)>& keep);
  void store(const PointIndex& index, const std::filesystem::path& path) const;
};

class StoredTile {
 public:
  explicit StoredTile(const std::filesystem::path& path) : stored_(path) {}

  [[nodiscard]] std::vector<SurveyTree> trees() const;
  /// Empty if the run has no point of these trees.
  [[nodiscard]] std::span<const std::int32_t> labels(std::uint64_t run_key) const {
    return stored_.get<std::int32_t>(run_key);
  }
  [[nodiscard]] Box canopy_box() const;
  void paste_canopy(Heights& into) const;

 private:
  SectionReader stored_;
};

}  // namespace pith::survey
