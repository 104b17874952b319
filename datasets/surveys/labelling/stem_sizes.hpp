/// Gives stems a height that can be compared with the crowns'.
#pragma once

#include <span>
#include <vector>

#include <pith/datasets/surveys/labelling/crowns.hpp>
#include <pith/datasets/surveys/labelling/field_plots.hpp>

namespace pith::survey::labelling {

struct HeightUnit {
  const char* name;
  double metres;
};

/// Of metres, feet, decimetres and centimetres, the one in which the taller stems are most nearly
/// as tall as the canopy around them.
HeightUnit likeliest_height_unit(std::span<const MeasuredStem> stems, const Crowns& crowns);

/// For the stems that have a diameter and no height. The curve is fitted to those that have both;
/// if they are few, a plot's thickest stems are taken to be as tall as its canopy. So the unit of
/// `diameters`, which has one or NaN for each stem, makes no difference.
void estimate_heights(std::span<MeasuredStem> stems, std::span<const double> diameters,
                      const std::vector<FieldPlot>& plots, const Crowns& crowns);

}  // namespace pith::survey::labelling
