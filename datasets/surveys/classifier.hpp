/// What a survey needs from a model to name its trees' species.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include <pith/datasets/core/point_cloud.hpp>
#include <pith/datasets/surveys/outputs/report.hpp>
#include <pith/ops/context.hpp>

namespace pith::survey {

struct Classifier {
  std::vector<std::string> classes;
  std::uint64_t identity = 0;  ///< Changes with anything that changes an answer.
  ReportText::Rows settings;
  ReportText::Rows scores;
  std::vector<std::string> warnings;  ///< For the report.
  /// An answer for each tree. Several threads call it at once, each with its own context.
  std::function<std::vector<TreeSpecies>(const Context&, std::vector<PointCloud>)> classify;
};

}  // namespace pith::survey
