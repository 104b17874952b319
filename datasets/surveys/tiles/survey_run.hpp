/// The steps of one survey over its work folder. Each does only what the folder still lacks.
#pragma once

#include <cstddef>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include <pith/datasets/surveys/segment.hpp>
#include <pith/datasets/surveys/tiles/plan.hpp>

namespace pith::survey {

class SurveyRun {
 public:
  /// @param segmented  A finished folder whose points `inputs` are, or empty.
  SurveyRun(const Context& context, const Inputs& inputs, std::filesystem::path segmented,
            const SurveyFolder& folder, const SurveyOptions& options, const Classifier* classifier,
            const Callback& callback);

  /// Of the inputs and of the settings that change a result.
  [[nodiscard]] std::string signature() const;
  [[nodiscard]] std::int64_t tile_side() const { return tile_side_; }
  [[nodiscard]] std::vector<std::size_t> all_files() const;

  void read(const std::vector<std::size_t>& files, Share share);
  /// Call it once, after read() and before all below.
  void plan(const std::vector<std::size_t>& files);
  [[nodiscard]] const Squares& blocks() const { return blocks_; }
  [[nodiscard]] const Squares& tiles() const { return tiles_; }

  void find_terrain(const std::vector<Square>& blocks);
  /// Also finds the terrain that these tiles need.
  void find_trees(const std::vector<Square>& tiles);
  void number_trees();
  void write_points(Share share);
  SurveyResult finish();

 private:
  [[nodiscard]] Digest settings() const;
  [[nodiscard]] std::vector<std::string> classes() const;
  [[nodiscard]] bool segments() const;
  [[nodiscard]] bool is_in_place() const;
  [[nodiscard]] std::filesystem::path points_path(std::size_t file) const;
  std::vector<std::string> write_point_file(std::size_t file, int threads);
  [[nodiscard]] std::filesystem::path written_marker(std::size_t file) const;
  [[nodiscard]] SurveyRecord describe() const;

  const Context& context_;
  const Inputs& inputs_;
  std::filesystem::path segmented_;
  const SurveyFolder& folder_;
  const SurveyOptions& options_;
  const Classifier* classifier_;
  const Callback& callback_;
  std::int64_t tile_side_;
  PointIndex index_;
  std::vector<std::string> holes_;
  Squares blocks_;
  Squares tiles_;
};

}  // namespace pith::survey
