/// Writes and reads trees.gpkg, a GeoPackage with the layers `tops` and `crowns`.
#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include <pith/datasets/core/coordinate_system.hpp>
#include <pith/datasets/surveys/outputs/survey_tree.hpp>

namespace pith::survey {

/// Both layers have the fields of TreeTable, a spatial index and a default style for QGIS. The file
/// appears whole, at commit(), or not at all. Use an object on one thread at a time.
class TreeLayers {
 public:
  TreeLayers(const std::filesystem::path& path, const CoordinateSystem& crs,
             const std::vector<std::string>& classes = {});
  ~TreeLayers();

  /// Trees must come in the order of their ids.
  void add(const SurveyTree& tree);
  void commit();

 private:
  class Writer;
  std::unique_ptr<Writer> writer_;
};

/// The trees of a file that TreeLayers wrote, without their species. Errors name the file.
class StoredTrees {
 public:
  explicit StoredTrees(const std::filesystem::path& path);
  ~StoredTrees();

  /// Empty if the survey had none.
  [[nodiscard]] const CoordinateSystem& crs() const;
  [[nodiscard]] std::int64_t size() const;
  /// The xmin, ymin, xmax and ymax of all crowns; zeros if there are none.
  [[nodiscard]] std::array<double, 4> box() const;

  /// Visits every tree, in the order of the ids.
  void for_each(const std::function<void(SurveyTree)>& visit);
  /// The trees whose crowns reach into `box`, in the order of their ids.
  [[nodiscard]] std::vector<SurveyTree> within(const std::array<double, 4>& box);

 private:
  class Reader;
  std::unique_ptr<Reader> reader_;
};

}  // namespace pith::survey
