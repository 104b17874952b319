/// Counts the points of a tile's trees, and finds the highest of each.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <span>
#include <utility>
#include <vector>

#include <pith/datasets/surveys/outputs/survey_tree.hpp>
#include <pith/datasets/surveys/tiles/terrain_block.hpp>

namespace pith::survey {

class Tallies {
 public:
  /// @param area  The points are measured from its corner.
  Tallies(const PointIndex& index, const std::vector<Run>& runs, const Box& area,
          std::size_t trees);

  /// @param heights  If empty, all are 0.
  /// @param labels   Each point's tree, from 1; 0 for none.
  void add(const Run& run, const raster::Point* points, std::span<const PointHeight> heights,
           const std::vector<std::int32_t>& labels);

  /// With `top`, `height` and `points`. Of equally high points the top is the one with the least x,
  /// and then y. Where files overlap, a position counts as often as in the file that has it most
  /// often.
  [[nodiscard]] std::vector<SurveyTree> trees();

 private:
  struct Tally {
    std::int64_t points = 0;
    std::int32_t height = kNoData;
    raster::Point top;
  };

  void subtract_repeats();

  static constexpr std::size_t kSeveral = ~std::size_t{0};

  const PointIndex& index_;
  Box area_;
  std::vector<Tally> tallies_;
  std::map<std::pair<std::int32_t, std::int32_t>, std::size_t> file_of_bin_;
  // In bins with several files: each point's x, y, z, label and file.
  std::vector<std::array<std::int32_t, 5>> shared_points_;
};

}  // namespace pith::survey
