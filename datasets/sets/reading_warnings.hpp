/// Condenses the warnings from reading many trees, so that a folder in feet gives one notice.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include <pith/datasets/surveys/excluded_points.hpp>

namespace pith {

class ReadingWarnings {
 public:
  /// @param name      The file, or the tree of a plot.
  /// @param warnings  Each may start with `name` and a colon already.
  void add(const std::string& name, const std::vector<std::string>& warnings);
  void add(const std::string& name, const ExcludedPoints& excluded);

  /// A line for each of the first few kinds of warning, and one with the sum of excluded points.
  [[nodiscard]] std::vector<std::string> lines() const;

 private:
  struct Warning {
    std::string text;
    std::string first_name;
    std::size_t count = 0;

    [[nodiscard]] std::string line() const;
  };

  std::vector<Warning> warnings_;
  std::size_t not_shown_ = 0;
  ExcludedPoints excluded_;
  Warning exclusion_;
};

}  // namespace pith
