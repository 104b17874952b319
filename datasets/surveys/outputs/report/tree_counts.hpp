/// The report's table: counts, heights and crown area, by species or else by height class.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include <pith/datasets/surveys/outputs/survey_tree.hpp>

namespace pith::survey {

struct TreeSums {
  std::int64_t trees = 0;
  double heights = 0;
  double crown_area = 0;
  float tallest = 0;

  TreeSums& operator+=(const TreeSums& other);
};

/// A row of the table, and an entry of the map's legend.
struct TreeGroup {
  static constexpr std::size_t kMetres = 128;

  std::string name;
  std::uint32_t colour = 0;
  std::array<TreeSums, kMetres> by_metre{};  ///< By whole metres of height; the last is open.

  [[nodiscard]] TreeSums total() const;
};

class TreeCounts {
 public:
  explicit TreeCounts(const std::vector<std::string>& classes);

  /// Returns the index of the tree's species in groups(); 0 if there are no classes.
  std::size_t add(const SurveyTree& tree);

  [[nodiscard]] TreeGroup all() const;
  /// The classes, "unknown" and "no answer". With no classes, heights in steps of height_step().
  [[nodiscard]] std::vector<TreeGroup> groups() const;
  /// In metres; 0 if the groups are species.
  [[nodiscard]] std::size_t height_step() const;

  [[nodiscard]] std::string html_table() const;

 private:
  // The whole metres that hold all but the tallest tree in a thousand.
  [[nodiscard]] std::size_t height_range() const;

  std::size_t class_count_;
  std::vector<TreeGroup> species_;
};

}  // namespace pith::survey
