/// Sorts stems into field plots, and matched trees into the groups that validation keeps whole.
#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include <pith/datasets/surveys/labelling/crowns.hpp>

namespace pith::survey::labelling {

struct PlotMember {
  std::string plot;  ///< May be empty.
  Place place;
};

struct FieldPlot {
  std::string name;
  std::vector<std::size_t> members;
};

/// In the order of their first members. Members with no plot's name form a plot wherever they stand
/// together. A name that is used in places far apart becomes a plot in each.
std::vector<FieldPlot> find_plots(std::span<const PlotMember> members);

/// The plots themselves if there are five or more and none holds half the members. Otherwise the
/// largest are halved into blocks, "NAME/block 1" and so on, until there are about ten groups.
std::vector<FieldPlot> validation_groups(std::span<const PlotMember> members);

}  // namespace pith::survey::labelling
