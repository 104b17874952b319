/// Reads crowns and trees' points from a folder that `segment` or `map` has finished.
#pragma once

#include <array>
#include <filesystem>
#include <span>
#include <vector>

#include <pith/datasets/core/callback.hpp>
#include <pith/datasets/core/point_cloud.hpp>
#include <pith/datasets/io/cloud_file.hpp>
#include <pith/datasets/surveys/labelling/crowns.hpp>
#include <pith/datasets/surveys/outputs/tree_layers.hpp>

namespace pith::survey::labelling {

/// It reads only what lies near the places that are asked for, so a survey may be of any size.
class SegmentedSurvey {
 public:
  explicit SegmentedSurvey(const std::filesystem::path& folder);

  [[nodiscard]] const CoordinateSystem& crs() const { return crs_; }
  /// The xmin, ymin, xmax and ymax of the points, in map coordinates.
  [[nodiscard]] const std::array<double, 4>& box() const { return box_; }
  /// Whether map coordinates lie in the bounds of a tile, or within `metres` of them.
  [[nodiscard]] bool covers(double x, double y, double metres = 0) const;

  /// Metres from the survey's corner, which Crowns and matching work in.
  [[nodiscard]] Place to_metres(double x, double y) const;
  [[nodiscard]] std::array<double, 2> to_map(const Place& place) const;

  /// At least those whose tops lie within `radius` of a place.
  [[nodiscard]] Crowns crowns_near(std::span<const Place> places, double radius);

  /// The points of some trees from crowns_near(), with all their attributes. A point that several
  /// tiles hold counts once.
  [[nodiscard]] std::vector<PointCloud> points_of(std::span<const SurveyTree* const> trees,
                                                  int threads, const Callback& callback) const;

 private:
  struct Tile {
    std::filesystem::path path;
    Bounds bounds;
  };

  std::filesystem::path folder_;
  ReadOptions reading_;
  StoredTrees stored_;
  std::vector<Tile> tiles_;
  CoordinateSystem crs_;
  std::array<double, 4> box_{};
  std::array<double, 2> unit_{1, 1};  // Metres in a unit of x and of y.
};

}  // namespace pith::survey::labelling
