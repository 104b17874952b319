/// Writes trees.csv.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/surveys/outputs/survey_tree.hpp>

namespace pith::survey {

/// A row for each tree: tree_id,x,y,z,height,crown_area,xmin,ymin,xmax,ymax,points. With `classes`,
/// also species,probability,p_CLASS...,note. The file appears whole, at commit(), or not at all.
class TreeTable {
 public:
  explicit TreeTable(const std::filesystem::path& path,
                     const std::vector<std::string>& classes = {});

  void add(const SurveyTree& tree);
  void commit() { file_.commit(); }

 private:
  OutputFile file_;
  std::size_t class_count_;
};

}  // namespace pith::survey
