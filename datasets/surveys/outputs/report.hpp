/// Writes report.html: one page with a survey's map, counts, settings and warnings.
#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include <pith/datasets/surveys/outputs/height_raster.hpp>
#include <pith/datasets/surveys/outputs/survey_tree.hpp>

namespace pith::survey {

/// All of it is shown as plain text.
struct ReportText {
  using Rows = std::vector<std::pair<std::string, std::string>>;  ///< Names and their values.

  std::string title = {};
  /// The model's classes. With none, crowns are coloured by height.
  std::vector<std::string> classes = {};
  Rows settings = {};
  Rows scores = {};  ///< The model's validation scores, and how it was validated.
  std::vector<std::string> warnings = {};
};

/// The page needs no network and no other file. Its size is bounded: a large survey's map has a
/// coarser canopy and a sample of the trees, and says so, while the tables count every tree.
/// The file appears whole, at commit(), or not at all.
class Report {
 public:
  /// @param canopy           Heights in metres. It is read here, and not kept.
  /// @param metres_per_unit  The length of a unit of the map; 0 takes it from `canopy.crs`.
  Report(const std::filesystem::path& path, ReportText text, const HeightRaster& canopy,
         double metres_per_unit = 0);
  ~Report();

  void add(const SurveyTree& tree);
  /// For a warning that arises after the report was begun.
  void warn(std::string warning);
  void commit();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace pith::survey
